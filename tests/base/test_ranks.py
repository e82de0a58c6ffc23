import numpy as np
import pytest
from scipy.stats import rankdata

from mvhoib.base.ranks import mean_ranks


@pytest.mark.parametrize("axis", [0, 1, -1])
def test_ranks_are_scipys_with_ties_and_gaps(rng, axis):
    values = rng.integers(5, size=(4, 9, 6)).astype(float)
    values[1, 2, 3] = np.nan
    np.testing.assert_array_equal(mean_ranks(values, axis), rankdata(values, axis=axis))
