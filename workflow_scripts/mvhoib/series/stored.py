"""A subject's series under `results`: plain TSV, with the regions' names on top.

A binary copy of the same values spares every later job the parsing.
"""

from contextlib import suppress
from pathlib import Path

import numpy as np
import xxhash

from mvhoib.base import store
from mvhoib.base.files import checksum, write_text
from mvhoib.base.store import DamagedFile
from mvhoib.base.tables import is_formula

NAME = "series.tsv"
COPY = "series.safetensors"
QC = "qc.json"
CONFOUNDS = "confounds.tsv"
_KIND = "series"
_DIGITS = "%.10g"
_EXACT_POWERS = np.array([float(10**power) for power in range(23)])


def save_series(folder: Path, series: np.ndarray, names: tuple[str, ...]) -> str:
    """Write the series, and return the checksum by which later stages know them."""
    titles = []
    for name in names:
        mark = "'" if is_formula(name) else ""  # so that a spreadsheet shows it as text
        titles.append(mark + " ".join(name.split()))
    lines = ("\t".join([_DIGITS] * series.shape[1]) + "\n") * len(series)
    write_text(folder / NAME, "\t".join(titles) + "\n" + lines % tuple(series.ravel().tolist()))
    source = checksum(folder / NAME)
    store.save(folder / COPY, _KIND, {"values": as_stored(series)}, {"source": source})
    return source


def load_series(folder: Path, expected: str) -> np.ndarray:
    """Load a stored series, and refuse it unless it has the `expected` checksum."""
    path = folder / NAME
    if checksum(path) != expected:
        raise DamagedFile(f"{path} is damaged or was edited. Delete it and run the workflow again.")
    with suppress(FileNotFoundError, DamagedFile):  # earlier releases wrote no copy
        arrays, details = store.load(folder / COPY, _KIND)
        if details["source"] == expected:
            return arrays["values"].copy()
    return np.loadtxt(path, delimiter="\t", skiprows=1, comments=None, encoding="utf-8", ndmin=2)


def values_checksum(series: np.ndarray) -> str:
    """Return a checksum by which a series that has no file is known, once it is `as_stored`."""
    return xxhash.xxh3_128_hexdigest(np.ascontiguousarray(series, "<f8").tobytes())


def as_stored(series: np.ndarray) -> np.ndarray:
    """Round a series as saving and loading it would.

    Ten digits over an exact power of ten give the very number that their text gives (Clinger
    1990). Values beyond those powers, or near a tie, go through the text. A float32 times at most
    10^12 has no rounding in float64, so its ties are true ones.
    """
    values = np.asarray(series, np.float64, order="C")
    with np.errstate(all="ignore"):
        powers = np.nan_to_num(9 - np.floor(np.log10(np.abs(values)))).clip(0, 22)
        scales = _EXACT_POWERS[powers.astype(int)]
        digits = np.rint(scaled := values * scales)
        is_exact = (values == values.astype(np.float32)) & (powers <= 12)
        is_sure = is_exact | (np.abs(scaled - digits) < 0.499)
        is_sure &= np.abs(np.abs(digits) - 5.5e9) < 4.5e9
    rounded = digits / scales
    rounded[~is_sure] = [float(_DIGITS % value) for value in values[~is_sure].tolist()]
    return rounded
