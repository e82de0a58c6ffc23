"""Small series and sheets in the forms that other tools write."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import signal

from mvhoib.cli import main
from mvhoib.series.runs import read_runs
from mvhoib.series.survey import regions_without_image
from mvhoib.workflow.study import Study

NAMES = ["LH_Front", "RH_Front", "LH_Back", "RH_Back", "Middle"]


def smooth(rng, *shape):
    """Series whose second last axis is time, rounded so that text holds them exactly."""
    return signal.lfilter([1], [1, -0.7], rng.standard_normal(shape), axis=-2).round(3)


def save(path, table, **options):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    separator = "," if ".csv" in str(path) else "\t"
    pd.DataFrame(table).to_csv(path, sep=separator, index=False, na_rep="n/a", **options)


def sheet(count, **columns):
    """Write samples.tsv for the subjects s0, s1 and so on, and return the config."""
    rows = {
        "subject": [f"s{n}" for n in range(count)],
        "label": np.resize(["A", "B"], count),
    }
    save("samples.tsv", rows | columns)
    folds = {"count": 2, "inner": 2}
    return {"samples": "samples.tsv", "positive_label": "A", "models": [], "folds": folds}


def read_all(config):
    """Each subject's runs, as a study of series reads them."""
    study = Study(config)
    regions = regions_without_image(study.atlas_source())
    return {s.id: read_runs(s.scans, regions, None, study.series_settings()) for s in study.used}


def scanned(path, *settings):
    """The series that `mvhoib scan` writes."""
    assert main(["scan", str(path), "out", *(["--config", *settings] if settings else [])]) == 0
    return pd.read_csv("out/series.tsv", sep="\t")


def z(series):
    return (series - np.mean(series, axis=0)) / np.std(series, axis=0)
