"""Whether the columns of a cohort's series files are in the order of its atlas.

A fault that all files share leaves each scan like the others. But in any brain a region correlates
most with its neighbours, with its homologue in the other hemisphere, and within its network. So the
cohort's mean correlations are held against what the atlas says of its regions.
"""

from dataclasses import dataclass

import numpy as np

from mvhoib.inputs.hemispheres import left_and_right
from mvhoib.inputs.regions import Regions, as_in_aal
from mvhoib.series.typicality import agreement, centred

_FEWEST_SCANS = 4
_FEWEST_REGIONS = 30
_FEWEST_PAIRS = 10
_LEAST_AGREEMENT = 0.5  # between two halves of the scans. Noise has no pattern to judge.
_MIRROR_MM = 10  # how far a homologue may lie from a region's mirror image
_LEAST_WITH_HOMOLOGUE = 0.4
# The denser an atlas, the more alike are its neighbours. AAL's are known to be so alike that even a
# shift by one column shows.
_LEAST_NEIGHBOURS = {"sparse": 0.3, "dense": 0.4, "aal": 0.6}
_DENSE = 100  # regions
_CORTEX_OF_AAL = 78


class MeanCorrelations:
    """The running mean of scans' packed correlations, kept apart for every other scan."""

    def __init__(self, regions: int) -> None:
        self.scans = 0
        self._regions = regions
        self._pairs = np.tril_indices(regions, -1)
        self._sums, self._counts = np.zeros((2, 2, len(self._pairs[0])))

    def add(self, correlations: np.ndarray) -> None:
        self._sums[self.scans % 2] += correlations
        self._counts[self.scans % 2] += correlations != 0  # a dead region's are 0
        self.scans += 1

    def _pattern(self, halves: slice) -> np.ndarray:
        counts = self._counts[halves].sum(0)
        return centred(self._sums[halves].sum(0) / np.where(counts, counts, np.nan), *self._pairs)

    def repeats(self) -> bool:
        """Tell whether the scans are enough, and their two halves show the same pattern."""
        halves = self._pattern(slice(1)), self._pattern(slice(1, 2))
        return self.scans >= _FEWEST_SCANS and agreement(*halves) >= _LEAST_AGREEMENT

    def matrix(self) -> np.ndarray:
        """Return the `centred` mean as (regions, regions), with NaN where it is unknown."""
        matrix = np.full((self._regions, self._regions), np.nan)
        matrix[self._pairs] = matrix.T[self._pairs] = self._pattern(slice(2))
        return matrix


@dataclass(frozen=True)
class Sign:
    """The `share` of regions that bear out one `claim` of the atlas, and the `least` expected."""

    claim: str
    share: float
    least: float


def _homologues(regions: Regions) -> np.ndarray:
    """Pair the regions (pairs, 2) by their mirrored coordinates, or else by their names."""
    if regions.coordinates:
        points = np.array(regions.coordinates)
        distances = np.linalg.norm(points[:, None] * [-1, 1, 1] - points, axis=2)
        mirror, own = distances.argmin(1), np.arange(len(points))
        is_left = (points[:, 0] < points[mirror, 0]) & (mirror[mirror] == own)
        return np.c_[own, mirror][is_left & (distances.min(1) < _MIRROR_MM)]
    pairs = left_and_right(regions.names)
    # Schaefer's and Gordon's atlases count each hemisphere's parcels apart.
    if 2 * sum(name[-1:].isdecimal() for name in pairs) > len(pairs):
        pairs = {}
    return np.array(list(pairs.values()), int).reshape(-1, 2)


def signs(pattern: np.ndarray, regions: Regions, networks: dict[str, list[int]]) -> list[Sign]:
    """Measure each sign of the true order that the atlas allows, in a cohort's mean `pattern`."""
    live = np.flatnonzero(np.isfinite(pattern).any(0))
    if (count := len(live)) < _FEWEST_REGIONS:
        return []
    regions = regions.at(live.tolist())
    best_first = np.argsort(-np.nan_to_num(pattern[np.ix_(live, live)], nan=-np.inf), axis=1)
    ranks = np.argsort(best_first, axis=1)
    found = []
    if len(pairs := _homologues(regions)) >= _FEWEST_PAIRS:
        best = max(3, count // 40)
        share = np.mean([ranks[*pairs.T] < best, ranks.T[*pairs.T] < best])
        claim = f"of the paired regions have their homologue among their {best} best partners"
        found.append(Sign(claim, float(share), _LEAST_WITH_HOMOLOGUE))
    if regions.coordinates:
        points = np.array(regions.coordinates)
        points[:, 0] = np.abs(points[:, 0])
        distances = np.linalg.norm(points[:, None] - points, axis=2) + np.diag([np.inf] * count)
        nearest = np.argsort(distances, axis=1)[:, :3]
        share = np.mean(np.take_along_axis(ranks, nearest, 1) < count / 10)
        is_aal = count >= _CORTEX_OF_AAL and as_in_aal(regions.names)
        kind = "aal" if is_aal else "dense" if count >= _DENSE else "sparse"
        claim = "of a region's 3 nearest regions are among the tenth that correlate best with it"
        found.append(Sign(claim, float(share), _LEAST_NEIGHBOURS[kind]))
    elif len(networks) > 1:
        member = np.array([np.isin(live, own) for own in networks.values()])
        together = member.T @ member & ~np.eye(count, dtype=bool)
        if len(rows := np.flatnonzero(together.sum(1) >= 3)) >= _FEWEST_REGIONS:
            share = np.take_along_axis(together, best_first[:, :3], 1)[rows].mean()
            chance = together[rows].mean()
            claim = "of a region's 3 best partners are in its own network"
            found.append(Sign(claim, float(share), chance + (1 - chance) / 5))
    return found


def warnings(mean: MeanCorrelations, regions: Regions, networks: dict[str, list[int]]) -> list[str]:
    """Write the warning that the files' columns are in another order, if the signs say so."""
    found = signs(mean.matrix(), regions, networks) if mean.repeats() else []
    if not (failed := [sign for sign in found if sign.share < sign.least]):
        return []
    evidence = " and ".join(f"only {sign.share:.0%} {sign.claim}" for sign in failed)
    return [
        "The columns of the series files seem to be in another order than the atlas's regions, "
        f"which would make every name and brain figure wrong. In the mean of {mean.scans} "
        f"scans, {evidence}. With the right order, most would. Check whether the files list one "
        "hemisphere first or come from another atlas, and give atlas.labels a table in their order."
    ]
