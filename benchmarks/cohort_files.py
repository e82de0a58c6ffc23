"""Reading a cohort from one file: CPU time and peak memory, as the subjects grow in number."""

import os
import tempfile
import time
from pathlib import Path

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
import pandas as pd
from measure import isolated, machine, row
from scipy import io

from mvhoib.inputs.regions import Regions
from mvhoib.series.runs import read_runs
from mvhoib.workflow.study import Study

_FRAMES = 100
_REGIONS = 30


def write(path: Path, subjects: int) -> None:
    """Write the cohort in the form that the file's name says, and its sheet beside it."""
    scans = np.random.default_rng(0).standard_normal((subjects, _FRAMES, _REGIONS)).round(4)
    levels = range(subjects), range(_FRAMES), range(1, _REGIONS + 1)
    index = pd.MultiIndex.from_product(levels, names=["subject", "frame", "region"])
    long = pd.Series(scans.ravel(), index, name="value")
    if path.stem == "array":
        np.save(path, scans)
    elif path.stem == "cell":
        io.savemat(path, {"series": np.fromiter(scans, object)})
    else:
        (long if path.stem == "long" else long.unstack()).to_csv(path)
    sheet = {"subject": range(subjects), "label": np.resize(["A", "B"], subjects), "path": path}
    pd.DataFrame(sheet).to_csv(path.with_name("sheet.csv"), index=False)


def reading_time(sheet: Path) -> float:
    start = time.process_time()
    study = Study({"samples": str(sheet), "positive_label": "A"})
    for subject in study.used:
        read_runs(subject.scans, Regions.numbered(_REGIONS), None, study.series_settings())
    return time.process_time() - start


def main() -> None:
    print(machine())
    row("File", "Subjects", "MB", "CPU seconds", "Peak GB", header=True)
    with tempfile.TemporaryDirectory() as scratch:
        for name in ("array.npy", "cell.mat", "stacked.csv", "long.csv"):
            for subjects in (250, 500, 1000):
                write(path := Path(scratch) / name, subjects)
                measured = isolated(reading_time, path.with_name("sheet.csv"))
                row(name, subjects, path.stat().st_size / 1e6, *measured)


if __name__ == "__main__":
    main()
