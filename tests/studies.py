"""Small simulated studies, run in this process or through Snakemake itself."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from targets import build_cohort, find_effects

from mvhoib.design.participant import levels_of
from mvhoib.design.splits import make_split
from mvhoib.prediction.fitting import fit_split, prepare
from mvhoib.settings.plain import plain, typed
from mvhoib.settings.reading import merged
from mvhoib.settings.split_key import SplitKey
from mvhoib.settings.stages import ModelSettings
from mvhoib.simulation.controls import ControlCohort
from mvhoib.simulation.signals import simulate_series
from mvhoib.workflow.plan import Plan

FIRST_FOLD = SplitKey(0, "fold", 1)
ROOT = Path(__file__).parents[1]
QUICK = {"folds": {"count": 2, "inner": 2}, "network": {"tuples": 16}, "training": {"epochs": 3}}
LIKE_ABIDE = {
    "estimator": "gaussian",
    "simulation": {"subjects": 884, "regions": 116, "frames": 196, "images": False},
    "folds": {"count": 10},
    "network": {"tuples": 1024},
    "training": {"epochs": 40},
}


def slow(*cases):
    """Further cases of a test, for `make test-slow`. Those before them run in `make test`."""
    values = (case if isinstance(case, tuple) else (case,) for case in cases)
    return [pytest.param(*case, marks=pytest.mark.slow) for case in values]


def write_cohort(folder, count=24, regions=8, frames=60, planted=(0, 1), seed=0, patients=2):
    """Every `patients`-th subject is a patient. Returns the config."""
    folder.mkdir(parents=True, exist_ok=True)
    generator, rows = np.random.default_rng(seed), ["subject\tlabel\tsite\tage\tpath"]
    for number in range(count):
        patient = number % patients == 0
        np.save(
            folder / f"{number:03}.npy",
            simulate_series(generator, frames, regions, planted, patient),
        )
        label, site = "ASD" if patient else "control", "AB"[number // patients % 2]
        rows.append(f"{number:03}\t{label}\t{site}\t{generator.integers(20, 60)}\t{number:03}.npy")
    (folder / "cohort.tsv").write_text("\n".join(rows) + "\n")
    return {
        "samples": str(folder / "cohort.tsv"),
        "positive_label": "ASD",
        "results": str(folder / "out"),
    }


def report_of(config):
    """Test a study and write its report. Returns the findings and the page."""
    plan = Plan(config)
    findings = find_effects(plan)
    return findings, page_of(findings)


def page_of(findings):
    from mvhoib.report.page import write_report

    names = {"page": "report.html", "figures": "figures", "verdicts": "verdicts.tsv"}
    names["provenance"] = "p.json"
    write_report(findings, {key: str(findings.results / name) for key, name in names.items()})
    return page_in(findings.results)


def page_in(results):
    """The report's markup, without the spans that define its terms."""
    page = (Path(results) / "report.html").read_text()
    return re.sub(r'<span class="term"[^>]*>([^<]*)</span>', r"\1", page)


def write_design(folder, form, people, effect=True):
    """Each person has strong couplings of their own. The effect is a parity in regions 3, 6, 10."""
    maker, rows = ControlCohort(np.random.default_rng(1), regions=10, frames=200), []
    for person in range(people):
        trait, score = maker.generator.standard_normal(10), maker.generator.random()
        for label in ("awake", "deep") if form == "paired" else ("",):
            scan = maker.networks() + 0.35 * maker.slow(1) * trait
            product = scan[:, 2] * scan[:, 5]  # from another time it changes the pairs alike
            timely = maker.generator.random(200) < effect * (label == "deep" if label else score)
            scan[:, 9] = np.copysign(scan[:, 9], np.where(timely, product, np.roll(product, 90)))
            np.save(folder / f"{person}{label}.npy", scan)
            rows.append((f"p{person}", label, 20 + 50 * score, f"{person}{label}.npy"))
    sheet = pd.DataFrame(rows, columns=["subject", "label", "score", "path"])
    sheet.to_csv(folder / "sheet.csv", index=False)
    small = {
        "folds": {"count": 4, "inner": 2},
        "network": {"tuples": 16},
        "training": {"epochs": 4},
    }
    paired = {"design": "paired", "positive_label": "deep"}
    paths = {"samples": str(folder / "sheet.csv"), "results": str(folder / "out")}
    return paths | small | (paired if form == "paired" else {"target": "score"})


class Study:
    """The per-subject jobs and the cohort job, in this process."""

    def __init__(self, config, **more):
        self.config = merged(config, more)
        self.plan = plan = Plan(self.config)
        self.results = Path(plan.study.results)
        self.cohort = build_cohort(plan)
        self.folds = plan.study.splits("folds")

    def split(self, key=FIRST_FOLD, cohort=None):
        return make_split(cohort or self.cohort, key, self.plan.settings.folds)

    def recipe(self, model, keys, cohort=None, **changes):
        analysis = self.plan.analysis
        own = plain(analysis.model_settings(analysis.estimator_of(model), model))
        return prepare(
            model, cohort or self.cohort, keys, typed(ModelSettings, merged(own, changes))
        )

    def fits(self, model, keys, cohort=None, checkpoints=None, **changes):
        recipe = self.recipe(model, keys, cohort, **changes)
        for key in keys:
            fitted = fit_split(recipe, key, checkpoints)
            yield fitted.model, fitted.split

    def fit(self, model, split, checkpoints=None, **changes):
        return next(self.fits(model, [split.key], None, checkpoints, **changes))[0]

    def held_out(self, model, cohort=None, **changes):
        return pd.concat(
            pd.DataFrame(
                {"positive": levels_of(split.test) > 0, "probability": fitted.predict(split.test)}
            )
            for fitted, split in self.fits(model, self.folds, cohort, **changes)
        )


def table(path):
    return pd.read_csv(
        path,
        sep="\t",
        dtype={"subject": str, "regions": str},
        keep_default_na=False,
        na_values=["n/a"],
    )


def command(folder, config, *arguments):
    (folder / "study.yaml").write_text(yaml.safe_dump(config))
    snakefile = ["--snakefile", str(ROOT / "Snakefile"), "--cores", "2"]
    return [sys.executable, "-m", "snakemake", *arguments, *snakefile, "--configfile", "study.yaml"]


def environment():
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    return os.environ | {"PATH": path, "PYTHONPATH": str(ROOT / "workflow_scripts")}


def execute(arguments, folder, succeeds=True, env=None):
    """Run a command, and return all that it printed."""
    done = subprocess.run(
        arguments,
        cwd=folder,
        env=env or environment(),
        text=True,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
    )
    assert (done.returncode == 0) == succeeds, done.stdout[-6000:]
    return done.stdout


def snakemake(folder, config, *arguments, succeeds=True):
    return execute(command(folder, config, *arguments), folder, succeeds)


def deprecations_in(results):
    """The libraries' deprecations in the logs of jobs that ran outside this process."""
    logs = [path.read_text() for path in Path(results).glob("logs/**/*.log")]
    assert logs
    return re.findall(r"(?m)^.*(?:Deprecation|Future)Warning.*$", "\n".join(logs))


def stamps(folder):
    return {path: path.stat().st_mtime_ns for path in Path(folder).rglob("*") if path.is_file()}


def replace_in(path, old, new, count=-1):
    """Edit a file so that neither its date nor its inode shows it."""
    dates, text = os.stat(path), Path(path).read_text()
    assert old in text
    Path(path).write_text(text.replace(old, new, count))
    os.utime(path, ns=(dates.st_atime_ns, dates.st_mtime_ns))


def learned(model):
    """All that a model has learned, as plain values that can be compared."""
    if isinstance(model, np.ndarray):
        return model.tolist()
    if isinstance(model, dict):
        return {key: learned(value) for key, value in model.items()}
    if isinstance(model, list | tuple):
        return [learned(value) for value in model]
    return learned(vars(model)) if hasattr(model, "__dict__") else model
