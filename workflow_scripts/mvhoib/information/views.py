"""A subject's three views on disk: building them, and opening them only if they are current."""

from dataclasses import dataclass
from math import comb
from pathlib import Path

import numpy as np

from mvhoib import store
from mvhoib.errors import InputError
from mvhoib.information import packing
from mvhoib.information.interactions import KIND, Interactions, details_of, quantise
from mvhoib.settings.estimator import Estimator
from mvhoib.versions import VERSIONS


def view_path(folder: Path, order: int, estimator: str) -> Path:
    """Tensors of several estimators can stand side by side. There is one graph."""
    return folder / (estimator if order > 2 else "") / f"{packing.NAMES[order]}.safetensors"


@dataclass(frozen=True)
class View:
    """One stored order. Models see (code - centre) * scale: standardised within the subject."""

    codes: np.ndarray
    centre: float
    scale: float
    offset: float
    step: float
    pair_means: np.ndarray

    def standardised(self, positions: np.ndarray) -> np.ndarray:
        return (self.codes[positions] - np.float32(self.centre)) * np.float32(self.scale)

    def nats(self, positions: np.ndarray | slice) -> np.ndarray:
        return self.codes[positions] * self.step + self.offset


def save_view(path: Path, interactions: Interactions, source: str) -> None:
    """Store 16-bit codes, which `mvhoib.load` opens too. `source` identifies the series."""
    from mvhoib.information.marginals import summarise

    codes, scaling = quantise(interactions.values)
    regions, order = len(interactions.regions), interactions.order
    total, squares, pair_sums = summarise(codes, regions, order)
    centre = total / len(codes)
    spread = max(squares / len(codes) - centre**2, 0.0) ** 0.5
    scale = 1 / spread if spread > 1e-3 else 0.0
    pair_means = (pair_sums / comb(regions - 2, order - 2) - centre) * scale
    details = {**details_of(interactions), **scaling, "centre": centre, "scale": scale}
    arrays = {"codes": codes, "pair_means": pair_means.astype(np.float32)}
    store.save(path, KIND, arrays, details | {"source": source, "version": VERSIONS.views})


def open_view(path: Path, estimator: Estimator, source: str) -> View:
    """Open a view whose checksum, settings and source series are the expected ones."""
    again = "Delete it and run the workflow again."
    try:
        arrays, details = store.load(path, KIND)
    except FileNotFoundError as error:
        raise InputError(f"{path} is missing. Run the workflow again to build it.") from error
    for name, wanted in estimator.settings().items():
        if (found := details["settings"].get(name)) != wanted:
            raise InputError(f"{path} was built with {name} = {found}, not {wanted}. {again}")
    if details.get("source") != source or details.get("version") != VERSIONS.views:
        raise InputError(f"{path} was not built from this subject's current series. {again}")
    numbers = (details[name] for name in ("centre", "scale", "offset", "step"))
    return View(arrays["codes"], *numbers, pair_means=arrays["pair_means"])  # type: ignore[misc]
