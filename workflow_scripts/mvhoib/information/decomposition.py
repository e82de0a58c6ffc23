"""Integrated information decomposition of every pair of regions (Mediano et al. 2021).

What a pair's past tells about its future is split into 16 atoms. In the past and again in the
future, information is redundant (r), unique to the first region (x) or the second (y), or
synergistic (s). Redundancy is the minimum mutual information, and the series are taken as Gaussian.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from mvhoib.errors import InputError
from mvhoib.information import gaussian
from mvhoib.information.arguments import GaussianEstimatorName, SeriesLike, scores_and_names
from mvhoib.series.qc import is_uncensored
from mvhoib.series.scores import z_scores
from mvhoib.settings.estimator import Estimator

ATOMS = tuple(f"{past}t{future}" for past, future in product("rxys", repeat=2))
LEAST_PAIRS = 10  # of frames
# The Möbius inversion of the lattice r < x, y < s, which turns its sums into atoms.
_INVERSION = np.array([[1, 0, 0, 0], [-1, 1, 0, 0], [-1, 0, 1, 0], [1, -1, -1, 1]])
_RIDGE = 1e-9  # keeps duplicate regions finite


@dataclass(frozen=True)
class Decomposition:
    """The result of `mvhoib.phiid`. Each matrix is regions x regions in nats, with a zero diagonal.

    Attributes
    ----------
    atoms : dict of str to array
        All 16, such as ``"xty"``: from the row's region alone to the column's alone.
    names : tuple of str
        The regions.
    autocorrelation : array of shape (regions,)
        Each region's correlation with itself at the lag.
    """

    atoms: dict[str, np.ndarray]
    names: tuple[str, ...]
    autocorrelation: np.ndarray

    @property
    def synergy(self) -> np.ndarray:
        """The information that is synergistic both in the past and in the future."""
        return self.atoms["sts"]

    @property
    def redundancy(self) -> np.ndarray:
        """The information that is redundant both in the past and in the future."""
        return self.atoms["rtr"]


def information(squared_correlation: np.ndarray) -> np.ndarray:
    """Give the mutual information, in nats, of Gaussians with this squared correlation."""
    return -np.log((1 - squared_correlation).clip(_RIDGE)) / 2


def _joint_fit(
    first: tuple[np.ndarray, np.ndarray], second: tuple[np.ndarray, np.ndarray], between: np.ndarray
) -> np.ndarray:
    """Give the covariance of two variables' fits on two predictors that correlate by `between`.

    `first` and `second` hold each variable's correlations with the predictors.
    """
    (p, q), (r, s) = first, second
    return p * r + (q - between * p) * (s - between * r) / (1 - between**2)


def _lattice_sums(past: np.ndarray, future: np.ndarray, lagged: np.ndarray) -> np.ndarray:
    """Give the information from each node of the past's lattice to each of the future's.

    The arguments are correlation matrices. x and y are a pair's past, a and b its future.
    Shape: (4, 4, regions, regions).
    """
    own = np.broadcast_to(lagged.diagonal(), lagged.shape)
    xa, xb, ya, yb = own.T, lagged, lagged.T, own
    x_a, x_b, y_a, y_b = (information(r**2) for r in (xa, xb, ya, yb))
    fit_a, fit_b = _joint_fit((xa, ya), (xa, ya), past), _joint_fit((xb, yb), (xb, yb), past)
    xy_a, xy_b = information(fit_a), information(fit_b)
    x_ab = information(_joint_fit((xa, xb), (xa, xb), future))
    y_ab = information(_joint_fit((ya, yb), (ya, yb), future))
    unexplained = (1 - fit_a) * (1 - fit_b) - (future - _joint_fit((xa, ya), (xb, yb), past)) ** 2
    xy_ab = -np.log((unexplained / (1 - future**2)).clip(_RIDGE**2)) / 2
    least = np.minimum
    return np.array(
        [
            [
                least(least(x_a, x_b), least(y_a, y_b)),
                least(x_a, y_a),
                least(x_b, y_b),
                least(x_ab, y_ab),
            ],
            [least(x_a, x_b), x_a, x_b, x_ab],
            [least(y_a, y_b), y_a, y_b, y_ab],
            [least(xy_a, xy_b), xy_a, xy_b, xy_ab],
        ]
    )


def _atoms(past: np.ndarray, future: np.ndarray, lagged: np.ndarray) -> dict[str, np.ndarray]:
    sums = _lattice_sums(past, future, lagged).reshape(len(ATOMS), -1)
    atoms = (np.kron(_INVERSION, _INVERSION) @ sums).reshape(len(ATOMS), *lagged.shape)
    atoms[:, np.eye(len(lagged), dtype=bool)] = 0
    return dict(zip(ATOMS, atoms))


def decompose(
    scores: np.ndarray, breaks: Sequence[int], lag: int, options: Estimator, names: tuple[str, ...]
) -> Decomposition:
    """Decompose z-scored series. `breaks` are the frames that do not follow the one before."""
    stretch = np.searchsorted(breaks, np.arange(len(scores)), "right")
    starts = np.flatnonzero(stretch[:-lag] == stretch[lag:])
    if len(starts) < LEAST_PAIRS:
        raise InputError(
            f"The series have {len(starts)} pairs of frames that are {lag} apart with no gap "
            f"between, and {LEAST_PAIRS} are needed. Give longer series, or a smaller lag."
        )
    past, future = (
        gaussian.as_modelled(z_scores(scores[rows]), options) for rows in (starts, starts + lag)
    )
    scale = (1 - _RIDGE) / len(starts)
    lagged = past.T @ future * scale
    atoms = _atoms(past.T @ past * scale, future.T @ future * scale, lagged)
    return Decomposition(atoms, names, lagged.diagonal().copy())


def phiid(
    series: SeriesLike, lag: int = 1, estimator: GaussianEstimatorName = "gaussian"
) -> Decomposition:
    """Split what each pair's past tells about its future into synergy, redundancy and the rest.

    This is integrated information decomposition (Mediano et al. 2021), with the minimum mutual
    information as redundancy. In fMRI its synergy mostly follows the two regions' autocorrelation.

    Parameters
    ----------
    series : array or DataFrame of shape (frames, regions)
        One scan. A row of NaN, or of zeros, is a censored frame, and no lag reaches across it. Put
        such a row between runs or blocks that you join.
    lag : int
        How many frames the future lies after the past.
    estimator : {"gaussian", "copula"}
        The copula first replaces each region's values by normal scores.

    Returns
    -------
    Decomposition
        Its `synergy` and `redundancy` are regions x regions, in nats. `atoms` has all 16 such
        matrices, under names from ``"rtr"`` to ``"sts"``. They sum to the mutual information of
        past and future.

    Raises
    ------
    InputError
        If the series, the lag or the estimator cannot be used.

    Examples
    --------
    >>> import numpy as np, mvhoib
    >>> series = np.random.default_rng(0).standard_normal((2000, 2))
    >>> series[1:, 1] += series[:-1, 0]  # the first region drives the second
    >>> atoms = mvhoib.phiid(series).atoms
    >>> max(atoms, key=lambda name: atoms[name][0, 1])
    'xty'
    """
    if isinstance(lag, bool) or not isinstance(lag, int | np.integer) or lag < 1:
        raise InputError(f"lag is {lag!r}. Give a whole number of frames, 1 or more.")
    if estimator not in ("gaussian", "copula"):
        raise InputError(f"estimator is {estimator!r}. Give gaussian or copula.")
    _, names = scores_and_names(series)
    values = np.asarray(series, dtype=np.float64)
    kept = np.flatnonzero(is_uncensored(values))
    breaks = np.flatnonzero(np.diff(kept) > 1) + 1
    return decompose(z_scores(values[kept]), breaks.tolist(), lag, Estimator(estimator), names)
