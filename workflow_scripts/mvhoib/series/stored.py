"""A subject's series under `results`: plain TSV, with the regions' names on top."""

from pathlib import Path

import numpy as np

from mvhoib.files import atomic, checksum
from mvhoib.store import DamagedFile
from mvhoib.tables import is_formula

NAME, QC = "series.tsv", "qc.json"
_DIGITS = "%.10g"


def save_series(folder: Path, series: np.ndarray, names: tuple[str, ...]) -> str:
    """Write the series, and return the checksum by which later stages know them."""
    header = "\t".join("'" * is_formula(name) + " ".join(name.split()) for name in names)
    with atomic(folder / NAME) as scratch:
        np.savetxt(scratch, series, _DIGITS, "\t", header=header, comments="", encoding="utf-8")
    return checksum(folder / NAME)


def load_series(folder: Path, expected: str) -> np.ndarray:
    path = folder / NAME
    if checksum(path) != expected:
        raise DamagedFile(f"{path} is damaged or was edited. Delete it and run the workflow again.")
    return np.loadtxt(path, delimiter="\t", skiprows=1, comments=None, encoding="utf-8", ndmin=2)


def as_stored(series: np.ndarray) -> np.ndarray:
    """What saving and loading would give."""
    return np.reshape([float(_DIGITS % value) for value in series.ravel().tolist()], series.shape)
