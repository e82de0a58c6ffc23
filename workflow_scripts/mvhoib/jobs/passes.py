"""Jobs of the pass over the cohort: its shares, and the merging of their shortlists."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mvhoib.base import store
from mvhoib.base.devices import choose_device
from mvhoib.design.cohort import Cohort
from mvhoib.design.splits import make_split
from mvhoib.design.terms import terms_of
from mvhoib.effects.bootstrap import drawn_labels
from mvhoib.effects.brain_wide import excess_levels
from mvhoib.effects.confounds import relaxed
from mvhoib.effects.linear_model import LinearModel
from mvhoib.effects.tuple_pass import TuplePass
from mvhoib.effects.tuple_tests import Measure
from mvhoib.information.backend import Backend
from mvhoib.information.cohort_pass import CohortTuples, best_of
from mvhoib.settings.estimator import Estimator
from mvhoib.settings.stages import EffectSettings, InferenceSettings, ScreeningSettings
from mvhoib.training.screening import Shortlister

log = logging.getLogger(__name__)

_MOST_UNCOMPILED = 2e7  # values, which NumPy screens faster than numba starts
Shortlists = dict[int, np.ndarray]  # a split's packed positions (parts, many), by order


def section_name(analysis: str, cohort: Cohort, term: str) -> str:
    """Name the part of a share that holds a term's `effects`, or its `relaxed` analysis."""
    number = terms_of(cohort.design).index(term)
    return f"{analysis}{number + 1}" if number else analysis


def _analyses(cohort: Cohort, effects: EffectSettings) -> dict[str, InferenceSettings | None]:
    analyses: dict[str, InferenceSettings | None] = {}
    for term in terms_of(cohort.design):
        settings = replace(effects, term=term)
        analyses[section_name("effects", cohort, term)] = settings
        analyses[section_name("relaxed", cohort, term)] = relaxed(cohort, settings)
    return analyses


def _tuple_passes(
    cohort: Cohort,
    tuples: CohortTuples,
    measure: Measure,
    levels: np.ndarray,
    effects: EffectSettings,
) -> dict[str, TuplePass]:
    """Prepare the tests of every tuple, with as many draws of the null as are affordable."""
    regions, readers = len(cohort.regions), {}
    terms = terms_of(cohort.design)
    for name, settings in _analyses(cohort, effects).items():
        if settings:
            model = measure.model(LinearModel.of(cohort, settings), levels)
            products = len(terms) * model.tested_df * len(cohort.participants)
            labels = drawn_labels(model, effects.affordable(products, regions), effects.seed)
            scaling = tuples.means, tuples.spreads
            readers[name] = TuplePass(
                model, labels, measure.order, regions, *scaling, tuples.backend
            )
    return readers


def passed(
    cohort: Cohort,
    order: int,
    share: tuple[int, int],
    backend: Backend,
    estimator: Estimator,
    screening: ScreeningSettings | None,
    effects: EffectSettings | None = None,
) -> store.Arrays:
    """Run one share of a pass.

    The result has the `positions` and `scores` of each split's best tuples under the split's name,
    a `PassResult` under `effects` and perhaps under `relaxed`, and the scans' `levels` of excess.
    """
    people = cohort.participants
    views = (participant.view(order, estimator) for participant in people)
    tuples = CohortTuples(views, order, len(cohort.regions), backend)
    shortlister, tests, arrays = None, {}, {}
    if screening:
        splits = [make_split(cohort, name, screening.folds) for name in screening.splits]
        large = len(people) * tuples.count > _MOST_UNCOMPILED
        shortlister = Shortlister(
            people, splits, screening.adjustment, screening.keep, backend, large
        )
    if effects:
        arrays["levels"] = excess_levels(people, estimator, effects.orders)
        measure = Measure.above_pairs(order, estimator)
        tests = _tuple_passes(cohort, tuples, measure, arrays["levels"], effects)
    readers = [reader for reader in (shortlister, *tests.values()) if reader]
    tuples.feed(readers, tuples.share(*share))
    if shortlister:
        by_split = (np.split(array, len(splits)) for array in shortlister.best.result())
        for split, positions, scores in zip(splits, *by_split):
            arrays |= store.nested(split.name, {"positions": positions, "scores": scores})
    for name, reader in tests.items():
        arrays |= store.nested(name, vars(reader.result()))
    return arrays


def _best_positions(shares: Sequence[store.Arrays], split: str) -> np.ndarray:
    return best_of([(share[f"{split}/positions"], share[f"{split}/scores"]) for share in shares])[0]


def run_share(
    cohort: str,
    output: str,
    order: int,
    share: int,
    shares: int,
    device: str,
    estimator: Estimator,
    screening: ScreeningSettings | None,
    effects: EffectSettings | None,
) -> None:
    """Run and save one share of a pass. `share` counts from 1."""
    device = choose_device(device)
    log.info("Device: %s.", device)
    people, backend = Cohort.read(cohort), Backend.on(device)
    arrays = passed(people, order, (share - 1, shares), backend, estimator, screening, effects)
    store.save(output, "share", arrays, {"order": order})


def merge_shortlists(shares: list[str], output: str, splits: list[str]) -> None:
    """Save each split's best tuples over all shares."""
    arrays, details = zip(*(store.load(path, "share") for path in shares))
    merged = {split: _best_positions(arrays, split) for split in splits}
    store.save(output, "shortlists", merged, details[0])


def read_shortlists(paths: Sequence[str], split: str) -> Shortlists:
    """Read one split's shortlists from the file of each order."""
    loaded = (store.load(path, "shortlists") for path in paths)
    return {details["order"]: arrays[split] for arrays, details in loaded}


def shortlist(
    cohort: Cohort,
    orders: Sequence[int],
    device: str,
    estimator: Estimator,
    screening: ScreeningSettings,
) -> dict[str, Shortlists]:
    """Find each split's shortlists, by whole passes in this process."""
    backend = Backend.on(device)
    whole = {o: passed(cohort, o, (0, 1), backend, estimator, screening) for o in orders}
    return {
        split: {order: _best_positions([whole[order]], split) for order in orders}
        for split in screening.splits
    }
