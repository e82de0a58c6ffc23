"""How like the rest of its cohort each scan's correlations are.

Every brain shares much of its pattern of correlations. A scan whose columns are shuffled, or come
from another atlas, shares none of it, whatever its header says. Labels play no part, and nobody
is excluded for it.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

_MOST_EDGES = 5000
_FEWEST_SCANS = 8
_LEAST_USUAL = 0.2  # a cohort with a lower median has no shared pattern to depart from
_SHARE_OF_USUAL = 0.5
_ROBUST_SDS = 4.0
_FEWEST_REGIONS = 15  # among fewer, chance alone can give a high resemblance or a low one
_LEAST_RESEMBLANCE = 0.35  # real cohorts have a median of 0.5 to 0.7
_RESEMBLANCE_OF_ONE = 1 / 6  # of the usual. A shuffled scan has about none.
_RESEMBLANCE_OF_MOST = 0.5
_FEWEST_TOGETHER = 3


@dataclass(frozen=True)
class UsualScan:
    """A cohort's mean `sampled_edges` (0 where unknown), and its scans' median resemblance."""

    edges: list[float]
    resemblance: float


def _sample(pairs: int) -> np.ndarray:
    return np.unique(np.linspace(0, pairs - 1, _MOST_EDGES).astype(int))


@lru_cache(maxsize=1)
def _sampled_pairs(regions: int) -> tuple[np.ndarray, ...]:
    return tuple(ends[_sample(len(ends))] for ends in np.tril_indices(regions, -1))


def sampled_edges(correlations: np.ndarray) -> np.ndarray:
    """Thin a scan's packed correlations evenly. A dead region's, which are 0, become NaN."""
    edges = correlations[_sample(len(correlations))]
    return np.where(edges == 0, np.nan, edges).astype(np.float32)


def agreement(first: np.ndarray, second: np.ndarray) -> float:
    """Correlate two sets of edges where both are known. Too few or constant values give NaN."""
    known = np.isfinite(first) & np.isfinite(second)
    if known.sum() < 3 or not (np.ptp(first[known]) and np.ptp(second[known])):
        return np.nan
    return round(float(np.corrcoef(first[known], second[known])[0, 1]), 3)


def centred(edges: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Take from each edge the means of its two regions, and with them most of a global signal."""
    ends, twice = np.r_[rows, columns], np.r_[edges, edges]
    counts = np.bincount(ends, np.isfinite(twice))
    means = np.bincount(ends, np.nan_to_num(twice)) / counts.clip(1)
    return edges - means[rows] - means[columns]


def resemblance(edges: np.ndarray, mean: np.ndarray, regions: int) -> float:
    """Correlate the `centred` edges of a scan and of a mean.

    Unlike typicality, it stays high in a noisy scan, as long as its regions are in the same order.
    """
    pairs = _sampled_pairs(regions)
    mean = np.where(np.isfinite(edges), mean, np.nan)
    return agreement(centred(edges, *pairs), centred(mean, *pairs))


def _totals(edges: Mapping[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    total = sum(np.nan_to_num(scan).astype(float) for scan in edges.values())
    return np.asarray(total), np.asarray(sum(np.isfinite(scan) * 1 for scan in edges.values()))


def _with_the_others(
    edges: Mapping[str, np.ndarray],
) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """Yield each subject with its edges and their mean over the other scans, if those suffice."""
    if len(edges) >= _FEWEST_SCANS:
        total, count = _totals(edges)
        for subject, scan in edges.items():
            yield subject, scan, (total - scan) / np.where(count > 1, count - 1, np.nan)


def _known(scores: Mapping[str, float]) -> dict[str, float]:
    return {subject: score for subject, score in scores.items() if np.isfinite(score)}


def typicality(edges: Mapping[str, np.ndarray]) -> dict[str, float]:
    """Correlate each scan's `sampled_edges` with their mean over the other scans."""
    return _known({name: agreement(scan, mean) for name, scan, mean in _with_the_others(edges)})


def resemblances(edges: Mapping[str, np.ndarray], regions: int) -> dict[str, float]:
    """Give each scan's `resemblance` to the mean of the other scans."""
    others = _with_the_others(edges)
    return _known({name: resemblance(scan, mean, regions) for name, scan, mean in others})


def usual_scan(
    edges: Mapping[str, np.ndarray], scores: Mapping[str, float], regions: int
) -> UsualScan | None:
    """Describe a cohort by its edges and `resemblances`, if its scans share a pattern."""
    if regions < _FEWEST_REGIONS or not scores:
        return None
    total, count = _totals(edges)
    quartile, median = np.quantile(list(scores.values()), [0.25, 0.5]).tolist()
    if median < _LEAST_RESEMBLANCE or quartile < _RESEMBLANCE_OF_MOST * median:
        return None
    return UsualScan((total / count.clip(1)).round(4).tolist(), median)


def out_of_order(scores: Mapping[str, float], usual: UsualScan) -> list[str]:
    """List the scans whose resemblance is so low that their regions seem to be other ones.

    Several scans that are all rather low are as telling as one that is very low.
    """
    scores = _known(scores)
    limit = _RESEMBLANCE_OF_MOST * usual.resemblance
    if len(scores) < _FEWEST_TOGETHER or np.median(list(scores.values())) >= limit:
        limit = _RESEMBLANCE_OF_ONE * usual.resemblance
    return [subject for subject, score in scores.items() if score < limit]


def atypical(scores: Mapping[str, float]) -> list[str]:
    """List the scans under half the median typicality and, in Fisher's z, 4 robust SDs below."""
    if not scores or (usual := float(np.median(list(scores.values())))) < _LEAST_USUAL:
        return []
    z = np.arctanh(np.clip(list(scores.values()), -0.999, 0.999))
    spread = 1.4826 * np.median(np.abs(z - np.median(z)))  # the MAD, scaled to a normal SD
    limit = min(_SHARE_OF_USUAL * usual, np.tanh(np.median(z) - _ROBUST_SDS * spread))
    return [subject for subject, score in scores.items() if score < limit]
