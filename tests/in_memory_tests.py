"""The workflow's tests of edges, on values that a test makes itself."""

from functools import partial

import numpy as np

from mvhoib.design.permutations import between_people
from mvhoib.effects.discoveries import discoveries_of_order
from mvhoib.effects.linear_model import LinearModel
from mvhoib.effects.pairs import CORRELATION
from mvhoib.effects.tuple_pass import pass_in_memory
from mvhoib.effects.tuple_tests import TupleTests
from mvhoib.information.packing import regions_of


def model_of(labels, confounds=None, sites=None, families=None, statistic="student"):
    count = len(labels)
    sites = np.zeros(count, int) if sites is None else sites
    columns = np.column_stack(
        [np.eye(sites.max() + 1)[sites], *([] if confounds is None else confounds.T)]
    )
    families = np.arange(count) if families is None else families
    permutations = partial(between_people, families, sites)
    return LinearModel(labels * 1.0, columns, families, permutations, statistic=statistic)


def edge_tests(model, values, permutations):
    """A row for each column of (scans, pairs). `q` is 1 where it is no discovery."""
    regions = regions_of(values.shape[1])
    result = pass_in_memory(
        model, model.permuted_labels(permutations, 0, values), values, 2, regions
    )
    tests = TupleTests(model, regions, values[:, :0], {CORRELATION: result.maxima}, permutations)
    listed, _ = discoveries_of_order(tests, {CORRELATION: result}, lambda _, at: values[:, at], 2)
    table = tests.test(CORRELATION, values)
    return table.assign(q=listed.set_index("position")["q"].reindex(table.index, fill_value=1.0))
