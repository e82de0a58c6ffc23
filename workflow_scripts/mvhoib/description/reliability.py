"""How well each measure repeats: between the halves of a scan, and between a person's visits."""

from collections import Counter
from collections.abc import Sequence
from itertools import permutations
from math import comb

import numpy as np
import pandas as pd

from mvhoib.base.limits import SAMPLED_PEOPLE
from mvhoib.design.cohort import Cohort
from mvhoib.design.families import members_of, numbered, persons_of
from mvhoib.design.participant import Participant
from mvhoib.effects.pairs import CORRELATION, EXCESS
from mvhoib.effects.tuple_tests import Measure
from mvhoib.information import compute, connectivity, gaussian
from mvhoib.information.backend import Backend
from mvhoib.information.gaussian_blocks import of_chosen
from mvhoib.information.packing import Chosen
from mvhoib.series.scores import z_scores
from mvhoib.settings.estimator import Estimator

MOST_TUPLES = 5000  # of an order, for measures that follow from correlations
_EXCESS_REGIONS = 16
_LEAST_PEOPLE = 3
_FEWEST_SAMPLED = 30  # people, however long their scans are
_FRAME_PAIRS = 8e6  # over all scans, since a Renyi estimator's cost grows with them


class TupleSample:
    """A seeded sample of each order's tuples, which is measured as the tests measure it.

    The excess is taken of all tuples among a few regions, since those share most of their work.
    """

    def __init__(self, regions: int, orders: Sequence[int], tested: Estimator, seed: int) -> None:
        generator = np.random.default_rng([seed, 11])
        self.tested = tested
        self.measures = [CORRELATION] if tested.from_correlations else [CORRELATION, EXCESS]
        self.measures += [Measure.above_pairs(order, tested) for order in orders]
        self._chosen = {}
        for order in (2, *orders):
            count = comb(regions, order)
            positions = generator.choice(count, min(count, MOST_TUPLES), replace=False)
            self._chosen[order] = Chosen(positions, order, regions)
        self._regions = np.sort(generator.permutation(regions)[:_EXCESS_REGIONS])

    def measure(self, series: np.ndarray) -> list[np.ndarray]:
        """Compute the sample's values of each measure from series (frames, regions)."""
        scores = z_scores(series)
        linear = self.tested if self.tested.from_correlations else Estimator("copula")
        pairs = connectivity.pack(gaussian.matrix_of(scores, linear))
        values = []
        for measure in self.measures:
            chosen = self._chosen[measure.order]
            if measure == CORRELATION:
                values.append(np.arctanh(pairs[chosen.positions].clip(-0.999, 0.999)))
            elif self.tested.from_correlations:
                o = of_chosen(pairs, chosen)
                values.append(o - gaussian.bias_of(linear, measure.order, len(scores)))
            else:
                name = "tc" if measure == EXCESS else "o"
                few = scores[:, self._regions]
                values.append(compute.on_device(few, measure.order, self.tested, Backend(), name))
        return values


def _median(values: np.ndarray) -> float:
    """Take the median of the values that are defined. A tuple of dead regions has none."""
    defined = values[np.isfinite(values)]
    return float(np.median(defined)) if len(defined) else np.nan


def split_half(first: np.ndarray, second: np.ndarray, sites: np.ndarray) -> float:
    """Give the median over tuples of Pearson's r between two halves, each (scans, tuples).

    Each site's mean is removed, or the differences between scanners would count as reliable.
    """
    centred = np.array([first, second], float)
    for rows in members_of(sites):
        centred[:, rows] -= centred[:, rows].mean(1, keepdims=True)
    if len(sites) - sites.max() < _LEAST_PEOPLE:
        return np.nan
    with np.errstate(invalid="ignore", divide="ignore"):
        return _median(centred.prod(0).sum(0) / np.linalg.norm(centred, axis=1).prod(0))


def icc(values: np.ndarray) -> np.ndarray:
    """Compute ICC(2,1) of Shrout and Fleiss (1979) for each tuple of (visits, people, tuples)."""
    visits, people = values.shape[:2]
    centred = values - values.mean((0, 1), dtype=float)
    of_people = centred.mean(0, keepdims=True)
    of_visits = centred.mean(1, keepdims=True)
    between_people = visits * np.square(of_people).sum((0, 1)) / (people - 1)
    between_visits = people * np.square(of_visits).sum((0, 1)) / (visits - 1)
    error = np.square(centred - of_people - of_visits).sum((0, 1)) / (people - 1) / (visits - 1)
    total = between_people + (visits - 1) * error + visits * (between_visits - error) / people
    with np.errstate(invalid="ignore", divide="ignore"):
        return (between_people - error) / total


def identified(values: np.ndarray) -> float:
    """Give the share of scans that correlate best with the same person's at another visit.

    `values` are (visits, people, tuples). Every ordered pair of visits counts (Finn et al. 2015).
    """
    if values.shape[2] < 3:
        return np.nan
    centred = values - values.mean(2, keepdims=True)
    unit = centred / np.linalg.norm(centred, axis=2, keepdims=True).clip(1e-30)
    matches = [(one @ other.T).argmax(1) for one, other in permutations(unit, 2)]
    return float(np.mean(np.equal(matches, np.arange(values.shape[1]))))


def complete_visits(people: Sequence[Participant]) -> np.ndarray:
    """List the rows, as (visits, persons), of those who were scanned at all the common visits.

    The two commonest visits count, and each further one while it keeps half of their people.
    """
    rows: dict[str, dict[int, int]] = {}
    for row, (participant, person) in enumerate(zip(people, persons_of(people))):
        rows.setdefault(participant.visit, {})[person] = row
    commonest = [visit for visit, _ in Counter(p.visit for p in people).most_common()]
    visits = commonest[:2]
    complete = set.intersection(*(set(rows[visit]) for visit in visits))
    least = max(len(complete) / 2, _LEAST_PEOPLE)
    for visit in commonest[2:]:
        if len(remaining := complete & set(rows[visit])) >= least:
            visits.append(visit)
            complete = remaining
    return np.array([[rows[visit][person] for person in sorted(complete)] for visit in visits], int)


def _sampled(people: Sequence[Participant], tested: Estimator, seed: int) -> list[Participant]:
    """Draw persons with all their scans. Those who were scanned repeatedly come first."""
    scans = members_of(persons_of(people))
    count = SAMPLED_PEOPLE
    if not tested.from_correlations:
        frame_pairs = sum(p.covariates["frames"] ** 2 for p in people) / len(scans)
        count = int(np.clip(_FRAME_PAIRS / frame_pairs, _FEWEST_SAMPLED, count))
    shuffled = np.random.default_rng([seed, 12]).permutation(len(scans))
    drawn = sorted(shuffled, key=lambda person: len(scans[person]) < 2)[:count]
    return [people[row] for person in sorted(drawn) for row in scans[person]]


def reliability_table(
    cohort: Cohort, orders: Sequence[int], tested: Estimator, seed: int
) -> pd.DataFrame:
    """Tabulate the reliability of the pairs, and of the tuples of these higher `orders`."""
    people = _sampled(cohort.participants, tested, seed)
    sample = TupleSample(len(cohort.regions), orders, tested, seed)
    firsts, seconds, wholes = [], [], []
    for participant in people:
        series = participant.series()
        firsts.append(sample.measure(series[: len(series) // 2]))
        seconds.append(sample.measure(series[len(series) // 2 :]))
        if cohort.design.within:
            wholes.append(sample.measure(series))
    sites = numbered(participant.site for participant in people)
    table = pd.DataFrame(sample.measures, columns=["order", "measure"])
    table["split_half"] = [
        split_half(np.array(first), np.array(second), sites)
        for first, second in zip(zip(*firsts), zip(*seconds))
    ]
    if not cohort.design.within:
        return table.assign(scans=len(people))
    rows = complete_visits(people)
    table = table.assign(icc=np.nan, identified=np.nan, scans=len(people), people=0)
    if len(rows) > 1 and rows.shape[1] >= _LEAST_PEOPLE:
        by_visit = [np.array(values)[rows] for values in zip(*wholes)]
        table["icc"] = [_median(icc(values)) for values in by_visit]
        table["identified"] = [identified(values) for values in by_visit]
        table["people"] = rows.shape[1]
    return table
