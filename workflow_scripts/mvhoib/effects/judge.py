"""From a pass's candidates to the tuples that differ, and the test of any other tuple."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from math import comb

import numpy as np
import pandas as pd

from mvhoib import store
from mvhoib.effects import causes
from mvhoib.effects.causes import Causes
from mvhoib.effects.correction import LEVEL, Correction
from mvhoib.effects.linear_model import LinearModel
from mvhoib.effects.pairs import pair_measures
from mvhoib.effects.search import Search
from mvhoib.files import AnyPath
from mvhoib.information import packing
from mvhoib.information.backend import Backend
from mvhoib.information.interactions import describe
from mvhoib.settings.estimator import Estimator
from mvhoib.training.cohort import Participant, nats_of

COLUMNS = ["order", "regions", "names", "t", "p_family", "explained_by", "measure"]
_AT_ONCE = 2048
_NOMINAL_T = 2.0


@dataclass(frozen=True)
class Candidates:
    """What a pass found in one order: packed `positions` with their absolute `correlations`, and
    each permutation's largest."""

    positions: np.ndarray
    correlations: np.ndarray
    maxima: np.ndarray


@dataclass(frozen=True)
class Judge:
    """A cohort's null distribution, and the edges and triplets that may explain a tuple."""

    correction: Correction
    causes: Causes

    def test(self, order: int, values: np.ndarray) -> pd.DataFrame:
        """`t`, `evidence` and `p_family` for each column of (subjects, tuples)."""
        t, evidence = np.empty((2, values.shape[1]))
        for some in _chunks(len(t)):
            residuals = self.correction.model.residuals(values[:, some])
            t[some] = self.correction.model.t(residuals)
            evidence[some] = self.correction.evidence(residuals)
        p = self.correction.p(order, evidence)
        return pd.DataFrame({"t": t, "evidence": evidence, "p_family": p})

    def explained_by(
        self, tuples: np.ndarray, values: np.ndarray, tested: pd.DataFrame
    ) -> list[str | None]:
        """A tuple that differs must stay significant to go unexplained. One that differs only
        before the correction must stay so. Others have nothing to explain."""
        model, evidence = self.correction.model, tested["evidence"].to_numpy()
        threshold = self.correction.threshold(tuples.shape[1])
        needed = np.where(tested["p_family"] < LEVEL, threshold, _NOMINAL_T)
        needed = needed * tested["t"].abs().to_numpy() / evidence.clip(1e-9)
        needed[evidence < _NOMINAL_T] = -np.inf
        return [
            cause
            for some in _chunks(len(tuples))
            for cause in self.causes.explain(model, tuples[some], values[:, some], needed[some])
        ]

    def with_causes(self, tuples: np.ndarray, values: np.ndarray, in_nats: np.ndarray) -> "Judge":
        """With the first of these, the strongest, as further causes."""
        tuples, known = tuples[: causes.MOST], self.causes
        members = np.zeros((len(tuples), known.members.shape[1]), np.int16)
        np.put_along_axis(members, tuples, 1, 1)
        model, values = self.correction.model, values[:, : causes.MOST]
        more = Causes(
            np.vstack([known.members, members]),
            np.hstack([known.residuals, model.residuals(values)]),
            np.r_[known.slopes, np.abs(model.label @ values) * in_nats[: causes.MOST]],
        )
        return replace(self, causes=more)

    def save(self, path: AnyPath) -> None:
        maxima = {f"maxima{order}": own for order, own in self.correction.maxima.items()}
        counts = list(self.correction.counts.items())
        store.save(path, "judge", maxima | vars(self.causes), {"counts": counts})

    @classmethod
    def load(cls, path: AnyPath, participants: Sequence[Participant]) -> "Judge":
        arrays, details = store.load(path, "judge")
        counts = dict(details["counts"])
        maxima = {order: arrays[f"maxima{order}"] for order in counts}
        correction = Correction(LinearModel.of(participants), counts, maxima)
        return cls(correction, Causes(arrays["members"], arrays["residuals"], arrays["slopes"]))


def _chunks(count: int) -> list[slice]:
    return [slice(start, start + _AT_ONCE) for start in range(0, count, _AT_ONCE)]


def _searched(model: LinearModel, permuted: np.ndarray, values: np.ndarray) -> Candidates:
    """The pass over values that are in memory."""
    search = Search(model, permuted, np.zeros(len(values)), np.ones(len(values)), Backend())
    for some in _chunks(values.shape[1]):
        search.read(some.start, values[:, some] - values[:, some].mean(0))
    positions, correlations = search.best.result()
    return Candidates(positions[0], correlations[0], search.maxima())


def find_effects(
    participants: Sequence[Participant],
    names: Sequence[str],
    tested: Estimator,
    candidates: Mapping[int, Candidates],
    seed: int,
) -> tuple[pd.DataFrame, Judge]:
    """The pairs and tuples that differ, strongest first in each order. `candidates` are those of
    the orders above pairs, from passes with this `seed`."""
    model, regions = LinearModel.of(participants), len(names)
    measures = pair_measures(participants, tested)
    pairs = np.hstack(list(measures.values()))
    permuted = model.permuted_labels(len(candidates[3].maxima), seed)
    candidates = {2: _searched(model, permuted, pairs), **candidates}
    counts = {order: comb(regions, order) for order in candidates} | {2: pairs.shape[1]}
    maxima = {order: model.t_of(own.maxima.astype(float)) for order, own in candidates.items()}
    nothing = Causes(
        np.empty((0, regions), np.int16), np.empty((len(participants), 0)), np.empty(0)
    )
    judge, tables = Judge(Correction(model, counts, maxima), nothing), []
    for order, own in candidates.items():
        rough = model.t_of(own.correlations.clip(0).astype(float))
        positions = own.positions[1.02 * rough > judge.correction.threshold(order)]
        if order == 2:
            values, (which, positions) = pairs[:, positions], np.divmod(positions, comb(regions, 2))
            measure = np.array(list(measures))[which]
        else:
            values = nats_of(participants, packing.Chosen(positions, order, regions), tested)
            measure = np.full(len(positions), "o" if tested.from_correlations else "excess")
        table = judge.test(order, values).assign(order=order, measure=measure)
        table = table[table["p_family"] < LEVEL].sort_values("t", key=abs, ascending=False)
        tuples, values = (
            packing.unrank(positions[table.index], order, regions),
            values[:, table.index],
        )
        if order < 4:
            judge = judge.with_causes(tuples, values, table["measure"].to_numpy() != "correlation")
        table["explained_by"] = judge.explained_by(tuples, values, table) if order > 2 else None
        tables.append(table.assign(**describe(tuples, list(names))).drop_duplicates("regions"))
    return pd.concat(tables, ignore_index=True)[COLUMNS], judge
