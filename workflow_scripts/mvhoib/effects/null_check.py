"""A last check of the null against theory, for a fault that no one has foreseen."""

from math import comb

import numpy as np

from mvhoib.effects.correction import LEVEL
from mvhoib.effects.linear_model import chunks
from mvhoib.effects.pairs import CORRELATION
from mvhoib.effects.power import has_too_few_scans
from mvhoib.effects.tuple_pass import PassResult
from mvhoib.effects.tuple_tests import Measure, TupleTests
from mvhoib.information.packing import NAMES

_LEAST_DRAWS = 20  # with fewer, no p is under 5%
_LEAST_VARIANCE = 0.5  # as a share of theory's
_LOWEST, _HIGHEST = 0.5, 3.0  # of theory's bounds. Relatives can rightly narrow or widen the null.


def null_fault(tests: TupleTests, of_edges: PassResult, fisher_z: np.ndarray) -> str:
    """Say what is wrong with the null, or give no text if nothing is."""
    if tests.requested < _LEAST_DRAWS or has_too_few_scans(tests.model):
        return ""
    faults = [_threshold_fault(tests, measure) for measure in tests.maxima]
    return next(filter(None, faults), "") or _variance_fault(tests, of_edges, fisher_z)


def _threshold_fault(tests: TupleTests, measure: Measure) -> str:
    """The 95th percentile of the largest t lies between that of one test and Bonferroni's."""
    model, null = tests.model_of(measure), f"the null distribution of the {NAMES[measure.order]}"
    if not model.label.any():
        return ""
    least, threshold = np.quantile(tests.maxima[measure], [LEVEL, 1 - LEVEL])
    if not threshold > 1.001 * least:  # which also holds if either is not a number
        return f"{null} is degenerate, since its draws do not vary"
    of_one, of_all = (model.t_at(LEVEL / n) for n in (1, comb(tests.regions, measure.order)))
    if _LOWEST * of_one <= threshold <= _HIGHEST * of_all:
        return ""
    return (
        f"{null} has a 5% threshold of {threshold:.2f}, where theory gives "
        f"{of_one:.2f} to {of_all:.2f}"
    )


def _variance_fault(tests: TupleTests, of_edges: PassResult, fisher_z: np.ndarray) -> str:
    """The edges' slopes vary over the draws as much as their robust errors say."""
    model = tests.model
    pieces = (model.residuals(fisher_z[:, columns]) for columns in chunks(fisher_z.shape[1]))
    expected = sum(np.square(model.sandwich.scores(piece)).sum() for piece in pieces)
    drawn = of_edges.region_sums[1:].sum(1).mean() / CORRELATION.order
    if drawn >= _LEAST_VARIANCE * expected:
        return ""
    return (
        f"the null distribution of the connections has {drawn / expected:.0%} of the variance that "
        "theory gives"
    )
