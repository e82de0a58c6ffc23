"""How like the rest of its cohort each scan's correlations are.

Every brain shares much of its pattern of correlations. A scan whose columns are shuffled, or come
from another atlas, shares none of it, whatever its header says. Labels play no part, and nobody
is excluded for it.
"""

from collections.abc import Mapping

import numpy as np

from mvhoib.errors import listing

_MOST_EDGES = 5000
_FEWEST_SCANS = 8
_LEAST_USUAL = 0.2  # a cohort with a lower median has no shared pattern to depart from
_SHARE_OF_USUAL = 0.5
_ROBUST_SDS = 4.0


def sampled_edges(correlations: np.ndarray) -> np.ndarray:
    """Thin a scan's packed correlations evenly. A dead region's, which are 0, become NaN."""
    edges = correlations[np.unique(np.linspace(0, len(correlations) - 1, _MOST_EDGES).astype(int))]
    return np.where(edges == 0, np.nan, edges).astype(np.float32)


def typicality(edges: Mapping[str, np.ndarray]) -> dict[str, float]:
    """Correlate each scan's `sampled_edges` with their mean over the other scans."""
    if len(edges) < _FEWEST_SCANS:
        return {}
    total = sum(np.nan_to_num(scan).astype(float) for scan in edges.values())
    count = sum(np.isfinite(scan).astype(int) for scan in edges.values())
    scores = {}
    for subject, scan in edges.items():
        known = np.isfinite(scan) & (count > 1)
        others = (total - scan)[known] / (np.asarray(count)[known] - 1)
        if known.sum() > 2 and np.ptp(others) and np.ptp(scan[known]):
            scores[subject] = round(float(np.corrcoef(scan[known], others)[0, 1]), 3)
    return scores


def atypical(scores: Mapping[str, float]) -> list[str]:
    """List the scans under half the median typicality and, in Fisher's z, 4 robust SDs below."""
    if not scores or (usual := float(np.median(list(scores.values())))) < _LEAST_USUAL:
        return []
    z = np.arctanh(np.clip(list(scores.values()), -0.999, 0.999))
    spread = 1.4826 * np.median(np.abs(z - np.median(z)))  # the MAD, scaled to a normal SD
    limit = min(_SHARE_OF_USUAL * usual, np.tanh(np.median(z) - _ROBUST_SDS * spread))
    return [subject for subject, score in scores.items() if score < limit]


def warnings(scores: Mapping[str, float]) -> list[str]:
    """Write the warning about the atypical scans, if there are any."""
    if not (flagged := atypical(scores)):
        return []
    named = listing((f"{subject} ({scores[subject]:.2f})" for subject in flagged), 10)
    return [
        f"The correlations of {named} are far less like the cohort's than is usual "
        f"(typicality {np.median(list(scores.values())):.2f}). Check the order of their regions, "
        "their atlas and their preprocessing."
    ]
