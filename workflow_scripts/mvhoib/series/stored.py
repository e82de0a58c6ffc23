"""A subject's series under `results`: plain TSV, with the regions' names on top."""

from pathlib import Path

import numpy as np

from mvhoib.base.files import atomic, checksum
from mvhoib.base.store import DamagedFile
from mvhoib.base.tables import is_formula

NAME = "series.tsv"
QC = "qc.json"
_DIGITS = "%.10g"


def save_series(folder: Path, series: np.ndarray, names: tuple[str, ...]) -> str:
    """Write the series, and return the checksum by which later stages know them."""
    titles = []
    for name in names:
        mark = "'" if is_formula(name) else ""  # so that a spreadsheet shows it as text
        titles.append(mark + " ".join(name.split()))
    header = "\t".join(titles)
    with atomic(folder / NAME) as scratch:
        np.savetxt(scratch, series, _DIGITS, "\t", header=header, comments="", encoding="utf-8")
    return checksum(folder / NAME)


def load_series(folder: Path, expected: str) -> np.ndarray:
    """Load a stored series, and refuse it unless it has the `expected` checksum."""
    path = folder / NAME
    if checksum(path) != expected:
        raise DamagedFile(f"{path} is damaged or was edited. Delete it and run the workflow again.")
    return np.loadtxt(path, delimiter="\t", skiprows=1, comments=None, encoding="utf-8", ndmin=2)


def as_stored(series: np.ndarray) -> np.ndarray:
    """Round a series as saving and loading it would."""
    return np.reshape([float(_DIGITS % value) for value in series.ravel().tolist()], series.shape)
