"""Jobs of the pass over the cohort: its shares, and the merging of what they found."""

import logging
from collections.abc import Sequence

import numpy as np

from mvhoib import store, tables
from mvhoib.devices import choose_device
from mvhoib.effects.linear_model import LinearModel
from mvhoib.effects.search import Search, most_listed
from mvhoib.files import write_json
from mvhoib.information.backend import Backend
from mvhoib.information.cohort_pass import CohortTuples, best_of
from mvhoib.settings.estimator import Estimator
from mvhoib.settings.stages import EffectSettings, ScreeningSettings
from mvhoib.training.cohort import Cohort
from mvhoib.training.design import Design, covariate_names
from mvhoib.training.screening import Shortlister
from mvhoib.training.splits import make_split

log = logging.getLogger(__name__)

_MOST_UNCOMPILED = 2e7  # values, which NumPy screens faster than numba starts
_BEST = ("positions", "scores")
Shortlists = dict[int, np.ndarray]  # a split's packed positions (parts, many), by order


def passed(
    people: Cohort,
    order: int,
    share: tuple[int, int],
    backend: Backend,
    estimator: Estimator,
    screening: ScreeningSettings | None,
    effects: EffectSettings | None = None,
) -> store.Arrays:
    """A share's `positions` and `scores`, under each split's name and under `effects`."""
    everyone, regions = people.participants, len(people.regions)
    tuples = CohortTuples((p.view(order, estimator) for p in everyone), order, regions, backend)
    shortlister, search = None, None
    if screening:
        splits = [make_split(people, name, screening.folds) for name in screening.splits]
        large = len(everyone) * tuples.count > _MOST_UNCOMPILED
        shortlister = Shortlister(
            everyone, splits, screening.adjustment, screening.keep, backend, large
        )
    if effects:
        model = LinearModel.of(everyone)
        permuted = model.permuted_labels(effects.affordable(len(everyone), regions), effects.seed)
        search = Search(model, permuted, tuples.means, tuples.spreads, backend)
    tuples.feed([reader for reader in (shortlister, search) if reader], tuples.share(*share))
    found: store.Arrays = {}
    if shortlister:
        by_split = (np.split(array, len(splits)) for array in shortlister.best.result())
        for split, *best in zip(splits, *by_split):
            found |= store.nested(split.name, dict(zip(_BEST, best)))
    if search:
        found |= store.nested("effects", dict(zip(_BEST, search.best.result())))
        found["effects/maxima"] = search.maxima()
    return found


def _merged(shares: Sequence[store.Arrays], name: str) -> tuple[np.ndarray, np.ndarray]:
    return best_of([(share[f"{name}/positions"], share[f"{name}/scores"]) for share in shares])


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
    """`share` counts from 1."""
    log.info("Device: %s.", device := choose_device(device))
    people, backend = Cohort.read(cohort), Backend.on(device)
    found = passed(people, order, (share - 1, shares), backend, estimator, screening, effects)
    store.save(output, "share", found, {"order": order})


def merge_shortlists(shares: list[str], output: str, splits: list[str]) -> None:
    found, details = zip(*(store.load(path, "share") for path in shares))
    store.save(output, "shortlists", {name: _merged(found, name)[0] for name in splits}, details[0])


def tabulate_effects(
    cohort: str,
    shares: list[str],
    table: str,
    saved: str,
    account: str,
    regional: str,
    tested: Estimator,
    effects: EffectSettings,
) -> None:
    """`shares` are those of every order. `account` tells the report how the test went."""
    from mvhoib.effects.judge import COLUMNS, Candidates, find_effects
    from mvhoib.effects.regional import regional_table

    people, loaded = Cohort.read(cohort), [store.load(path, "share") for path in shares]
    everyone, candidates = people.participants, {}
    for order in effects.orders:
        own = [arrays for arrays, details in loaded if details["order"] == order]
        (positions,), (scores,) = _merged(own, "effects")
        maxima = np.max([arrays["effects/maxima"] for arrays in own], axis=0)
        candidates[order] = Candidates(positions, scores, maxima)
    found, judge = find_effects(everyone, people.regions.names, tested, candidates, effects.seed)
    correction = judge.correction
    if effects.permutations and not correction.permutations:
        log.warning(
            "%d permutations of every tuple would be past effects.max_teraflops = %g, so "
            "effects.tsv is corrected by Bonferroni instead.",
            effects.permutations,
            effects.max_teraflops,
        )
    weakest = {
        o: correction.model.t_of(c.correlations[-1:].clip(0))[0] for o, c in candidates.items()
    }
    columns = Design(covariate_names(everyone), False).fit(everyone).columns
    varying = list(dict.fromkeys(column.name for column in columns))
    judge.save(saved)
    write_json(
        account,
        {
            "permutations": correction.permutations,
            "adjusted": varying + ["site"] * (len(people.sites) > 1) or ["a constant"],
            "testable": bool(correction.model.label.any()),
            "cut_off": [order for order in weakest if weakest[order] > correction.threshold(order)],
            "most": most_listed(len(everyone)),
        },
    )
    tables.write_table(table, found.to_dict("records"), COLUMNS)
    means = regional_table(
        everyone, people.regions.names, tested, effects.permutations, effects.seed
    )
    tables.write_table(regional, means.to_dict("records"), list(means.columns))


def read_shortlists(paths: Sequence[str], split: str) -> Shortlists:
    loaded = (store.load(path, "shortlists") for path in paths)
    return {details["order"]: arrays[split] for arrays, details in loaded}


def shortlist(
    people: Cohort,
    orders: Sequence[int],
    device: str,
    estimator: Estimator,
    screening: ScreeningSettings,
) -> dict[str, Shortlists]:
    """Each split's shortlists, from whole passes in this process."""
    found = {
        order: [passed(people, order, (0, 1), Backend.on(device), estimator, screening)]
        for order in orders
    }
    return {name: {o: _merged(found[o], name)[0] for o in orders} for name in screening.splits}
