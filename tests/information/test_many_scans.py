import numpy as np

from mvhoib.information import many_scans, measures
from mvhoib.settings.estimator import Estimator
from mvhoib.settings.sections import WorkLimits


def test_nodes_and_edges_are_those_of_each_order_alone(rng):
    series, names = rng.standard_normal((90, 6)).cumsum(0), list("abcdef")
    series[:, 4] = 1
    for order, view in many_scans.graph_of(series, names, Estimator("renyi"), 1.0).items():
        alone = measures.of_order(series, names, order, Estimator("renyi"), "cpu", WorkLimits())
        assert view.settings == alone.settings
        np.testing.assert_allclose(view.values, alone.values, atol=1e-6)
