"""Simulated folders of fMRIPrep and of XCP-D, and checks of what we write from them."""

import csv
import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import mvhoib
from mvhoib.simulation import volumes
from mvhoib.simulation.signals import simulate_series

LABELS = volumes.toy_labels(8)
SPACE = "space-MNI152NLin2009cAsym_res-2"


def write_derivatives(tmp_path, rng):
    """An fMRIPrep folder of 20 subjects. Returns the config and the true series."""
    volumes.write_atlas(tmp_path / "atlas.nii", tmp_path / "atlas.tsv", LABELS)
    truth = rng.standard_normal((20, 80, 8))
    for number, series in enumerate(truth):
        stem = tmp_path / f"fmriprep/sub-{number:02}/func/sub-{number:02}_task-rest"
        kind = "regressors" if number % 2 else "timeseries"
        bold = f"{stem}_{SPACE}_desc-preproc_bold.nii.gz"
        volumes.write_run(bold, f"{stem}_desc-confounds_{kind}.tsv", series, LABELS, rng)
        shutil.copy(bold, f"{stem}_space-T1w_desc-preproc_bold.nii.gz")
        shutil.copy(tmp_path / "atlas.nii", f"{stem}_{SPACE}_desc-brain_mask.nii")
        (stem.parent / f"{stem.name}_{SPACE}_desc-preproc_bold.json").write_text(
            '{"RepetitionTime": 2}'
        )
    rows = [f"sub-{number:02}\t{'AB'[number % 2]}" for number in range(20)]
    (tmp_path / "participants.tsv").write_text("\n".join(["participant_id\tlabel", *rows]))
    config = {
        "samples": str(tmp_path / "participants.tsv"),
        "positive_label": "A",
        "results": str(tmp_path / "out"),
        "models": [],
        "images": {"fmriprep": str(tmp_path / "fmriprep")},
        "atlas": {"image": str(tmp_path / "atlas.nii"), "labels": str(tmp_path / "atlas.tsv")},
    }
    return config, truth


def agreement(study, truth):
    found = mvhoib.read_series(study.results / "subjects/sub-03/series.tsv")
    return np.diag(np.corrcoef(found.T, truth[3].T), 8)


def write_xcpd(folder, people=16, sessions=("1",), tasks=("rest",)):
    """An XCP-D folder with 6 regions. Its participants.tsv has the patients, ASD, in `group`."""
    generator, folder = np.random.default_rng(0), Path(folder)
    for number in range(people):
        for session, task in ((session, task) for session in sessions for task in tasks):
            path = xcpd_series(folder, f"{number:02}", session, task)
            path.parent.mkdir(parents=True, exist_ok=True)
            series = simulate_series(generator, 60, 6, (0, 1), number % 2 == 0)
            pd.DataFrame(series, columns=list("ABCDEF")).to_csv(path, sep="\t", index=False)
    rows = [f"sub-{n:02}\t{('ASD', 'control')[n % 2]}\t{20 + n * 7 % 30}" for n in range(people)]
    (folder / "participants.tsv").write_text("\n".join(["participant_id\tgroup\tage", *rows, ""]))
    return folder


def xcpd_series(folder, person, session="1", task="rest"):
    name = f"sub-{person}_ses-{session}_task-{task}_space-MNI152NLin6Asym_seg-Toy"
    return Path(folder, f"sub-{person}/ses-{session}/func/{name}_stat-mean_timeseries.tsv")


def tables_in(results):
    """The bytes of a study's tables by name, with those of its subjects."""
    patterns = "*.tsv", "experiments/*.tsv", "description/*.tsv", "subjects/*/*.tsv"
    paths = (path for pattern in patterns for path in Path(results).glob(pattern))
    return {str(path.relative_to(results)): path.read_bytes() for path in paths}


def undescribed(folder):
    """List the columns, of all tables under a folder but Snakemake's, that no JSON describes."""
    tables = [path for path in Path(folder).rglob("*.tsv") if "benchmarks" not in path.parts]
    assert tables
    missing = []
    for path in tables:
        described = json.loads(path.with_suffix(".json").read_text())
        header = next(csv.reader(path.read_text().splitlines(), delimiter="\t"))
        missing += [(path.name, c) for c in header if not described.get(c, {}).get("Description")]
    return missing


def bids_errors(folder):
    """The codes of the errors that the BIDS validator finds."""
    validator = Path(sys.executable).with_name("bids-validator-deno")
    answer = subprocess.run([validator, "--format", "json", folder], capture_output=True, text=True)
    issues = json.loads(answer.stdout)["issues"]["issues"]
    return sorted({issue["code"] for issue in issues if issue["severity"] == "error"})
