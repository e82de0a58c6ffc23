"""A subject's views on disk: saving them, and opening them only if they are current.

A stored view holds every tuple. A Gaussian one holds the correlations, and computes what is asked.
"""

from dataclasses import dataclass
from functools import lru_cache
from math import comb
from pathlib import Path
from typing import Any

import numpy as np

from mvhoib.base import store
from mvhoib.base.versions import VERSIONS
from mvhoib.errors import InputError
from mvhoib.information import packing
from mvhoib.information.gaussian_blocks import Summary, of_chosen
from mvhoib.information.interactions import KIND, Interactions, details_of, quantise
from mvhoib.information.packing import Chosen
from mvhoib.settings.estimator import Estimator

_SUMMARY = "summary"
_MOST_UNCOMPILED = 100_000  # tuples, which NumPy sums for a batch faster than numba starts
_SCALING_FIELDS = ("centre", "scale", "offset", "step")


def view_path(folder: Path, order: int, estimator: str) -> Path:
    """Return the file of a stored view, given the subject's folder.

    Tensors of several estimators can stand side by side. There is only one graph.
    """
    if order == 1:
        return summary_path(folder, order, "entropy")
    name = f"{packing.NAMES[order]}.safetensors"
    return folder / name if order == 2 else folder / estimator / name


def summary_path(folder: Path, order: int, estimator: str) -> Path:
    """Return the file of a view that is no result of its own, and so lies under `work`."""
    name = f"{estimator}-{packing.NAMES[order]}.safetensors"
    return folder.parents[1] / "work" / "summaries" / folder.name / name


@dataclass(frozen=True)
class StoredView:
    """Every tuple's value as a 16-bit code, which stands for code * step + offset nats.

    Models see (code - centre) * scale, which is standardised within the subject. A view that lives
    only in memory has no `path`.
    """

    path: Path | None
    codes: np.ndarray
    centre: float
    scale: float
    offset: float
    step: float
    pair_means: np.ndarray

    @property
    def summary(self) -> Summary:
        mean = self.centre * self.step + self.offset
        return Summary(mean, self.scale / self.step, self.pair_means)

    def standardised(self, chosen: Chosen) -> np.ndarray:
        return (self.codes[chosen.positions] - np.float32(self.centre)) * np.float32(self.scale)

    def nats(self, chosen: Chosen) -> np.ndarray:
        return self.codes[chosen.positions] * self.step + self.offset


@dataclass(frozen=True)
class GaussianView:
    """Packed correlations, `pairs`, from which any tuple's O-information is computed.

    `bias` is subtracted from every value in nats, but not from `summary`.
    """

    pairs: np.ndarray
    bias: float
    summary: Summary

    def standardised(self, chosen: Chosen) -> np.ndarray:
        return (of_chosen(self.pairs, chosen) - self.summary.mean) * self.summary.scale

    def nats(self, chosen: Chosen) -> np.ndarray:
        return of_chosen(self.pairs, chosen) - self.bias


View = StoredView | GaussianView


@lru_cache(maxsize=4)
def _every_pair(regions: int, order: int) -> np.ndarray:
    return Chosen(np.arange(comb(regions, order)), order, regions).pairs


def view_of(interactions: Interactions) -> StoredView:
    """Round a scan's values to 16 bits, and summarise them, in memory."""
    codes, scaling = quantise(interactions.values)
    regions = len(interactions.regions)
    order = interactions.order
    if order > 2 and len(codes) > _MOST_UNCOMPILED:
        from mvhoib.information.marginals import summarise

        total, squares, pair_sums = summarise(codes, regions, order)
    else:
        wide = codes.astype(np.int64)
        pairs = comb(regions, 2) if order > 1 else 0
        total = int(wide.sum())
        squares = int(wide @ wide)
        sums = (np.bincount(rank, wide, pairs) for rank in _every_pair(regions, order))
        pair_sums = sum(sums, np.zeros(pairs))
    return summarised(codes, scaling, order, total, squares, pair_sums)


def summarised(
    codes: np.ndarray,
    scaling: dict[str, float],
    order: int,
    total: int,
    squares: int,
    pair_sums: np.ndarray,
) -> StoredView:
    """Build a view from the sums of its codes, of their squares, and of those with each pair."""
    regions = packing.regions_of(len(pair_sums)) if order > 1 else len(codes)
    centre = total / len(codes)
    spread = max(squares / len(codes) - centre**2, 0.0) ** 0.5
    scale = 1 / spread if spread > 1e-3 else 0.0
    pair_means = (pair_sums / comb(regions - 2, max(order - 2, 0)) - centre) * scale
    offset, step = scaling["offset"], scaling["step"]
    return StoredView(None, codes, centre, scale, offset, step, pair_means.astype(np.float32))


def save_view(path: Path, interactions: Interactions, source: str) -> str:
    """Store 16-bit codes, which `mvhoib.load` opens too, and return the file's checksum.

    `source` identifies the series.
    """
    return save_codes(path, view_of(interactions), details_of(interactions), source)


def save_codes(path: Path, view: StoredView, details: dict[str, Any], source: str) -> str:
    """Store a view as `save_view` does, with the `details_of` its values."""
    details = details | {name: getattr(view, name) for name in _SCALING_FIELDS}
    arrays = {"codes": view.codes, "pair_means": view.pair_means}
    return store.save(path, KIND, arrays, details | {"source": source, "version": VERSIONS.views})


def save_summary(path: Path, view: GaussianView, estimator: Estimator, source: str) -> str:
    """Store a Gaussian view, and return the file's checksum. `source` identifies the series."""
    summary = view.summary
    details = {"mean": summary.mean, "scale": summary.scale, "bias": view.bias}
    origin = {"settings": estimator.settings(), "source": source}
    arrays = {"pairs": view.pairs, "pair_means": summary.pair_means}
    return store.save(path, _SUMMARY, arrays, {**details, **origin, "version": VERSIONS.views})


def open_view(path: Path, estimator: Estimator, source: str) -> StoredView:
    arrays, details = _load_current(path, KIND, estimator, source)
    centre, scale, offset, step = (details[name] for name in _SCALING_FIELDS)
    return StoredView(path, arrays["codes"], centre, scale, offset, step, arrays["pair_means"])


def open_summary(path: Path, estimator: Estimator, source: str) -> GaussianView:
    arrays, details = _load_current(path, _SUMMARY, estimator, source)
    summary = Summary(details["mean"], details["scale"], arrays["pair_means"])
    return GaussianView(arrays["pairs"], details["bias"], summary)


def _load_current(
    path: Path, kind: str, estimator: Estimator, source: str
) -> tuple[store.Arrays, dict[str, Any]]:
    """Load a file, and raise unless it was built from these series with these settings."""
    fix = "Delete it and run the workflow again."
    try:
        arrays, details = store.load(path, kind)
    except FileNotFoundError as error:
        raise InputError(f"{path} is missing. Run the workflow again to build it.") from error
    unwritten = {"precision": "exact"}
    for name, wanted in (unwritten | estimator.settings()).items():
        if (stored := (unwritten | details["settings"]).get(name)) != wanted:
            raise InputError(f"{path} was built with {name} = {stored}, not {wanted}. {fix}")
    if details.get("source") != source or details.get("version") != VERSIONS.views:
        raise InputError(f"{path} was not built from this subject's current series. {fix}")
    return arrays, details
