"""Every path that can run on a GPU, against the CPU's values and speed, on simulated series."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import torch

from mvhoib.explanation.gradcam import explain
from mvhoib.information import compute, connectivity
from mvhoib.information.backend import Backend
from mvhoib.information.gaussian_blocks import GaussianBlocks
from mvhoib.inputs.regions import Regions
from mvhoib.jobs import passes
from mvhoib.jobs.fitting import screen_and_fit, start_torch
from mvhoib.models.registry import MAIN, METHODS, PAPER
from mvhoib.series.scores import z_scores
from mvhoib.settings.estimator import Estimator
from mvhoib.settings.sections import Adjustment, Architecture, Folds, Training, WorkLimits
from mvhoib.settings.stages import EffectSettings, ModelSettings, ScreeningSettings
from mvhoib.simulation.signals import simulate_series
from mvhoib.training.cohort import Cohort, Participant
from mvhoib.training.in_memory import InMemory

_TOLERANCE = 2e-3  # of the largest value
_FOLDS, _SPLIT = Folds(count=2, inner=2), "seed0-fold1"
_ESTIMATORS = [  # each with as many regions as it takes in a moment
    (Estimator("gaussian"), 90),
    (Estimator("copula"), 60),
    (Estimator("renyi"), 50),
    (Estimator("renyi_excess"), 40),
    (Estimator("renyi", alpha=1.01), 7),
    (Estimator("renyi_randomized", alpha=1.01), 7),
]


@dataclass(frozen=True)
class Trial:
    """`difference` is the largest, over the largest value."""

    name: str
    difference: float
    cpu_seconds: float
    gpu_seconds: float

    @property
    def agrees(self) -> bool:
        return self.difference < _TOLERANCE

    def __str__(self) -> str:
        times = f"{self.gpu_seconds:.2g} s against {self.cpu_seconds:.2g} s on the CPU"
        fix = "" if self.agrees else ". Use device=cpu, and please report this"
        return f"{self.name}: differs by {self.difference:.0e}, {times}{fix}"


def _timed(work: Callable[[], np.ndarray]) -> tuple[np.ndarray, float]:
    start = time.perf_counter()
    return work(), time.perf_counter() - start


def _difference(expected: np.ndarray, found: np.ndarray) -> float:
    return float(np.abs(found - expected).max() / np.abs(expected).max())


def _compared(name: str, work: Callable[[Backend], np.ndarray], device: str) -> Trial:
    """The second run of each is timed: the first also compiles and loads."""
    (expected, cpu), (found, gpu) = (
        [_timed(partial(work, backend)) for _ in range(2)][-1]
        for backend in (Backend(), Backend(device))
    )
    return Trial(name, _difference(expected, found), cpu, gpu)


def _tuples(scores: np.ndarray, options: Estimator, backend: Backend) -> np.ndarray:
    asked = [(2, "tc", None), (3, "o", None), (4, "o", None), (4, "dtc", np.array([[0, 2, 3, 6]]))]
    found = (compute.on_device(scores, order, options, backend, *rest) for order, *rest in asked)  # type: ignore[arg-type]
    return np.concatenate(list(map(backend.get, found)))


def _summaries(pairs: np.ndarray, backend: Backend) -> np.ndarray:
    return np.array([own.pair_means for own in GaussianBlocks(pairs, 4, backend).summaries()])


def _passed(people: Cohort, estimator: Estimator, backend: Backend) -> np.ndarray:
    screening = ScreeningSettings(splits=(_SPLIT,), folds=_FOLDS, adjustment=Adjustment(), keep=16)
    effects = EffectSettings(seed=0, orders=(4,))
    found = passes.passed(people, 4, (0, 1), backend, estimator, screening, effects)
    return np.r_[found[f"{_SPLIT}/scores"].ravel(), found["effects/maxima"]]


def _cohort(subjects: int, regions: int) -> Cohort:
    generator, limits = np.random.default_rng(0), WorkLimits()
    people: list[Participant] = [
        InMemory.of(
            simulate_series(generator, 60, regions, (0, 1), bool(n % 2)),
            limits,
            "cpu",
            id=str(n),
            positive=bool(n % 2),
            site="",
        )
        for n in range(subjects)
    ]
    return Cohort(people, Regions.numbered(regions), ("control", "patient"), [""])


def _model(people: Cohort, name: str, encoder: str, device: str) -> Trial:
    """Dropout draws otherwise on a GPU. So the model that it trained predicts on both."""
    shape = replace(Architecture(tuples=16), encoder=encoder)  # type: ignore[arg-type]
    settings = ModelSettings(folds=_FOLDS, network=shape, training=Training(epochs=2))
    seconds = []
    for own in ("cpu", device):
        start = time.perf_counter()
        fitted, split = next(screen_and_fit(name, people, [_SPLIT], settings, own))
        seconds.append(time.perf_counter() - start)
    inputs, found = fitted.features.transform(split.test), []  # type: ignore[union-attr]
    for own in ("cpu", device):
        fitted.device = own  # type: ignore[union-attr]
        cams = [r.gradcam for r in explain(fitted, inputs).values()] if name == MAIN else []  # type: ignore[arg-type]
        found.append([fitted.predict(split.test) - 0.5, *cams])
    difference = float(np.max(list(map(_difference, *found))))
    return Trial(f"training {name}" + f", {encoder}" * (encoder == "dense"), difference, *seconds)


def trials(device: str) -> Iterator[Trial]:
    """`device` is torch's. With `cpu`, torch's paths are compared with NumPy's."""
    start_torch(device)
    torch.backends.cudnn.allow_tf32 = False
    scores = z_scores(simulate_series(np.random.default_rng(0), 120, 90, (0, 1, 2), True))
    for options, regions in _ESTIMATORS:
        name = options.estimator + f", alpha {options.alpha}" * (options.alpha != 2)
        yield _compared(name, partial(_tuples, scores[:, :regions], options), device)
    pairs = connectivity.pack(np.array([np.corrcoef(scores[n:, :40].T) for n in range(32)]))
    yield _compared("summaries", partial(_summaries, pairs), device)
    people = _cohort(40, 24)
    for options in (Estimator(), Estimator("renyi")):
        yield _compared(f"the pass, {options.estimator}", partial(_passed, people, options), device)
    others = [name for name, own in METHODS.items() if (own.network or "").startswith("baselines")]
    for name in (MAIN, PAPER, *others):
        yield _model(people, name, "sparse", device)
    yield _model(_cohort(16, 6), MAIN, "dense", device)
