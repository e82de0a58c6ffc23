"""A simulated fMRIPrep folder."""

import shutil

import numpy as np

import mvhoib
from mvhoib.simulation import volumes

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
