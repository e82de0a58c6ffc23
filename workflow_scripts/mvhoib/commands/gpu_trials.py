"""Every path that can run on a GPU, against the CPU's values and speed, on simulated series."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

import numpy as np

from mvhoib.base.devices import start_torch
from mvhoib.design.cohort import Cohort
from mvhoib.design.in_memory import InMemory
from mvhoib.design.participant import Participant
from mvhoib.design.study import Design
from mvhoib.explanation.gradcam import explain
from mvhoib.information import compute, connectivity, renyi_tensors
from mvhoib.information.backend import Backend
from mvhoib.information.device_views import start_view
from mvhoib.information.gaussian_blocks import GaussianBlocks, fused_fault
from mvhoib.information.interactions import Interactions
from mvhoib.information.pieces import pieces_of
from mvhoib.information.views import view_of
from mvhoib.inputs.regions import Regions
from mvhoib.models.registry import MAIN, METHODS, PAPER, WHOLE
from mvhoib.prediction.fitting import fit_split, prepare
from mvhoib.prediction.passes import run_share
from mvhoib.series.scores import z_scores
from mvhoib.settings.estimator import Estimator
from mvhoib.settings.sections import Adjustment, Architecture, Folds, Training, WorkLimits
from mvhoib.settings.split_key import SplitKey
from mvhoib.settings.stages import EffectSettings, ModelSettings, ScreeningSettings
from mvhoib.simulation.signals import simulate_series

_TOLERANCE = 2e-3  # of the largest value
_MEMORY = WorkLimits.memory_gb * 1e9
_FOLDS, _SPLIT = Folds(count=2, inner=2), SplitKey(0, "fold", 1)
_ESTIMATORS = [  # each with as many regions as it takes in a moment
    (Estimator("renyi"), 50),
    (Estimator("renyi_excess"), 40),
    (Estimator("renyi", alpha=1.01), 7),
    (Estimator("renyi_randomized", alpha=1.01), 7),
]


@dataclass(frozen=True)
class Trial:
    """`difference` is the largest absolute difference, relative to the largest value."""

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


def _difference(expected: np.ndarray, values: np.ndarray) -> float:
    return float(np.abs(values - expected).max() / np.abs(expected).max())


def _compared(name: str, work: Callable[[Backend], np.ndarray], gpu_backend: Backend) -> Trial:
    """Do the work on the CPU and on the device. Time the second runs, as the first compile."""
    (expected, cpu), (values, gpu) = (
        [_timed(partial(work, backend)) for _ in range(2)][-1]
        for backend in (Backend(), gpu_backend)
    )
    return Trial(name, _difference(expected, values), cpu, gpu)


def _tuples(scores: np.ndarray, options: Estimator, backend: Backend) -> np.ndarray:
    asked = [(2, "tc", None), (3, "o", None), (4, "o", None), (4, "dtc", np.array([[0, 2, 3, 6]]))]
    values = (compute.on_device(scores, order, options, backend, *rest) for order, *rest in asked)  # type: ignore[arg-type]
    return np.concatenate(list(map(backend.get, values)))


def _summaries(pairs: np.ndarray, backend: Backend) -> np.ndarray:
    return np.array(
        [summary.pair_means for summary in GaussianBlocks(pairs, 4, backend).summaries()]
    )


def _share_of_a_pass(people: Cohort, estimator: Estimator, backend: Backend) -> np.ndarray:
    screening = ScreeningSettings(splits=(_SPLIT,), folds=_FOLDS, adjustment=Adjustment(), keep=16)
    effects = EffectSettings(seed=0, orders=(4,))
    values = run_share(people, 4, (0, 1), backend, estimator, screening, effects)
    return np.r_[values[f"{_SPLIT}/scores"].ravel(), values["effects/maxima"]]


def simulated_cohort(subjects: int, regions: int, device: str = "cpu") -> Cohort:
    """Simulate two groups, whose views are computed on this device."""
    generator = np.random.default_rng(0)
    limits = WorkLimits()
    people: list[Participant] = [
        InMemory.of(
            simulate_series(generator, 60, regions, (0, 1), bool(n % 2)),
            limits,
            device,
            id=str(n),
            level=n % 2,
            site="",
        )
        for n in range(subjects)
    ]
    return Cohort(people, Regions.numbered(regions), Design(("control", "patient")))


def _model(people: Cohort, name: str, encoder: str, device: str) -> Trial:
    """Time training on both devices, then compare one model's predictions on both.

    Two trained models cannot be compared, because dropout draws other numbers on a GPU.
    """
    shape = replace(Architecture(tuples=16), encoder=encoder)  # type: ignore[arg-type]
    settings = ModelSettings(folds=_FOLDS, network=shape, training=Training(epochs=2))
    seconds = []
    for where in ("cpu", device):
        start = time.perf_counter()
        fit = fit_split(prepare(name, people, [_SPLIT], settings, where), _SPLIT)
        seconds.append(time.perf_counter() - start)
    values = []
    for where in ("cpu", device):
        fit.model.device = where
        cams = [r.gradcam for r in explain(fit.model, fit.test).values()] if name == MAIN else []
        values.append([fit.model.predict(fit.split.test) - 0.5, *cams])
    difference = float(np.max(list(map(_difference, *values))))
    title = f"training {name}, dense" if encoder == "dense" else f"training {name}"
    return Trial(title, difference, *seconds)


def _scores(regions: int) -> np.ndarray:
    return z_scores(simulate_series(np.random.default_rng(0), 120, regions, (0, 1, 2), True))


def _quadruplets(scores: np.ndarray, options: Estimator, backend: Backend) -> np.ndarray:
    return backend.get(compute.on_device(scores, 4, options, backend))


def _renyi_tensors(
    scores: np.ndarray, options: Estimator, memory: float, backend: Backend
) -> np.ndarray:
    """Compute both orders together. The CPU's are exact, whatever the precision on the device."""
    options = options if backend.on_torch else replace(options, precision="exact")
    tensors = renyi_tensors.every_tuple(scores, [3, 4], options, backend, "o", memory)
    return np.concatenate([backend.get(values) for values, _ in tensors.values()])


def _stored(scores: np.ndarray, backend: Backend) -> np.ndarray:
    """Round and summarise a tensor where it was computed, as a job does before it writes one."""
    values, names = compute.on_device(scores, 4, Estimator(), backend), ("",) * scores.shape[1]
    if backend.on_torch:
        pieces = pieces_of(len(names), 4, values.device, _MEMORY)
        view = start_view(values, 4, pieces, backend)()
    else:
        view = view_of(Interactions(values, 4, names, {}))
    return np.r_[view.codes * view.step + view.offset, view.pair_means]


def renyi_faults(device: str) -> list[str]:
    """Return each distinct reason why Renyi's large or rounded products cannot be used."""
    cases = product(("renyi", "renyi_excess"), (False, True))
    return sorted({renyi_tensors.launches_fault(device, *case) for case in cases} - {""})


def renyi_trials(device: str) -> Iterator[Trial]:
    """Yield the large products at each precision and in pieces, and the storing of a tensor."""
    scores, backend = _scores(40), Backend(device)
    for exact in (Estimator("renyi"), Estimator("renyi_excess")):
        cases = {
            "both orders": (exact, _MEMORY),
            "fast": (replace(exact, precision="fast"), _MEMORY),
            "in pieces": (exact, 2e6),
        }
        for name, case in cases.items():
            work = partial(_renyi_tensors, scores, *case)
            yield _compared(f"{exact.estimator}, {name}", work, backend)
    yield _compared("a stored tensor", partial(_stored, scores), backend)


def fused_faults(device: str) -> list[str]:
    """Return each distinct reason why the fused kernels cannot be used on the device."""
    return sorted({fused_fault(device, order) for order in (3, 4)} - {""})


def gaussian_trials(device: str, regions: int = 90, subjects: int = 8) -> Iterator[Trial]:
    """Yield the Gaussian work by torch, and then by the fused kernels if they pass their check."""
    scores = _scores(regions)
    pairs = connectivity.pack(np.array([np.corrcoef(scores[n:].T) for n in range(subjects)]))
    for path in ("torch",) if fused_faults(device) else ("torch", "fused"):
        backend = Backend(device, fused=path == "fused")
        yield _compared(f"gaussian, {path}", partial(_quadruplets, scores, Estimator()), backend)
        copula = partial(_tuples, scores[:, :60], Estimator("copula"))
        yield _compared(f"copula, {path}", copula, backend)
        yield _compared(f"summaries, {path}", partial(_summaries, pairs), backend)


def trials(device: str) -> Iterator[Trial]:
    """Yield a trial of each path on a torch device. On `cpu`, torch is compared with NumPy."""
    start_torch(device)
    yield from gaussian_trials(device)
    yield from renyi_trials(device)
    scores = _scores(90)
    for options, regions in _ESTIMATORS:
        name: str = options.estimator
        if options.alpha != 2:
            name += f", alpha {options.alpha}"
        yield _compared(name, partial(_tuples, scores[:, :regions], options), Backend(device))
    people = simulated_cohort(40, 24)
    for options in (Estimator(), Estimator("renyi")):
        yield _compared(
            f"the pass, {options.estimator}",
            partial(_share_of_a_pass, people, options),
            Backend(device),
        )
    others = [
        name for name, method in METHODS.items() if (method.network or "").startswith("baselines")
    ]
    for name in (MAIN, WHOLE, PAPER, *others):
        yield _model(people, name, "sparse", device)
    yield _model(simulated_cohort(16, 6), MAIN, "dense", device)
