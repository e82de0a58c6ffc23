from itertools import product

import numpy as np
import pytest
import torch

import mvhoib
from equations import mixed_series, renyi_entropy
from mvhoib.information import packing
from mvhoib.models import bottleneck, cross, dense, sparse
from mvhoib.models.sizes import refuse_dense
from mvhoib.settings.sections import Architecture
from mvhoib.settings.stages import ModelSettings


@pytest.mark.parametrize(("order", "radius"), [(3, 1), (3, 2), (4, 1)])
def test_dense_edge_to_edge_is_the_papers_equation(rng, order, radius):
    layer, maps = (
        dense.EdgeToEdge(order, 2, 3, radius, centre=False),
        rng.standard_normal((2, *[4] * order)),
    )
    w = layer.weight.detach().numpy().reshape(3, 2, order, 2 * radius)  # -K..-1, then 1..K
    expected = np.zeros((3, *[4] * order))
    for n, m, d, c in product(range(3), range(2), range(order), range(1, radius + 1)):
        for index in np.ndindex(*[4] * order):
            for step, weight in ((c, w[n, m, d, radius + c - 1]), (-c, w[n, m, d, radius - c])):
                neighbour = (*index[:d], index[d] + step, *index[d + 1 :])
                if 0 <= neighbour[d] < 4:
                    expected[n][index] += weight * maps[m][neighbour]
    np.testing.assert_allclose(
        layer(torch.tensor(maps[None]).float())[0].detach(), expected, atol=1e-5
    )


@pytest.mark.parametrize("order", [3, 4])
def test_dense_edge_to_node_and_node_to_graph_are_the_papers_equations(rng, order):
    layer, maps = dense.EdgeToNode(order, 2, 3), rng.standard_normal((2, *[4] * order))
    w, expected = layer.weight.detach().numpy(), np.zeros((3, 4))
    for n, i, m in np.ndindex(3, 4, 2):
        for others in np.ndindex(*[4] * (order - 1)):
            for mode in range(order):  # alpha, beta, gamma, delta
                expected[n, i] += w[n, m, mode] * maps[m][(*others[:mode], i, *others[mode:])]
    nodes = layer(torch.tensor(maps[None]).float()).detach()
    np.testing.assert_allclose(nodes[0], expected, atol=1e-4)
    np.testing.assert_allclose(dense.node_to_graph(nodes)[0], expected.sum(1) / 4, atol=1e-4)


@pytest.mark.parametrize(
    ("order", "radius", "centre"), list(product([3, 4], [1, 2], [False, True]))
)
def test_sparse_edge_to_edge_equals_dense_at_its_tuples(rng, order, radius, centre):
    found, tuples = mvhoib.oinfo(mixed_series(rng), order), packing.all_tuples(7, order)
    full = dense.EdgeToEdge(order, 1, 3, radius, centre)
    some = sparse.SparseEdgeToEdge(len(full.offsets), 3, centre)
    some.load_state_dict(full.state_dict())
    values = np.r_[found.values, np.float32(0)][cross.neighbours(tuples, 7, radius, centre)]
    expected = full(torch.tensor(found.dense())[None, None])[(0, slice(None), *tuples.T)]
    torch.testing.assert_close(some(torch.tensor(values)[None])[0], expected)


def test_sparse_edge_to_node_is_its_equation():
    torch.manual_seed(0)
    tuples, values, means = (
        torch.tensor([[0, 1, 2], [1, 3, 4]]),
        torch.randn(3, 7, 2),
        torch.randn(3, 10),
    )
    encoder = sparse.SparseBrainCNN(
        tuples, torch.tensor([0.6, -0.8]), values, 5, Architecture()
    ).eval()
    torch.nn.init.normal_(encoder.weight)
    torch.nn.init.normal_(encoder.pair_weight)
    maps, nodes, total = encoder.maps(values), torch.zeros(3, 5, 4), torch.zeros(3, 4)
    for t, members in enumerate(tuples):
        term = encoder.strength[t] * encoder.weight[:, t] * maps[:, :, t]
        nodes[:, members] += term[:, None]
        total += term
    for r, s in product(range(5), repeat=2):
        if r != s:
            nodes[:, r] += (
                encoder.pair_weight[r, :, s] * means[:, [int(packing.rank([r, s]))]] / 5**0.5
            )
    expected = encoder.readout(
        [torch.nn.functional.leaky_relu(nodes, dense.SLOPE)]
    ) + encoder.total(total)
    torch.testing.assert_close(encoder.embed(maps, means), expected)


def test_the_dense_encoder_refuses_what_cannot_fit():
    settings = ModelSettings(network=Architecture(encoder="dense", channels=(32, 64)))
    refuse_dense(10, 4, settings)
    with pytest.raises(
        mvhoib.InputError, match=r"needs about [\d,.]+ GB for 116 regions.*Up to \d+"
    ):
        refuse_dense(116, 4, settings)


@pytest.mark.parametrize("alpha", [1, 1.01, 2])
def test_bottleneck_entropy_is_the_equation(rng, alpha):
    points = rng.standard_normal((14, 3))
    points = (points - points.mean(0)) / points.std(0)
    median = np.median([np.linalg.norm(a - b) for n, a in enumerate(points) for b in points[:n]])
    for sigma, width in ((5, 5), ("median", median)):
        found = bottleneck.entropy(bottleneck.kernel(torch.tensor(points), sigma), alpha)
        assert found.item() == pytest.approx(renyi_entropy(alpha, width)(points), abs=1e-5)


@pytest.mark.parametrize("sigma", [5, "median"])
@pytest.mark.parametrize("alpha", [0.5, 1, 1.01, 2])
@pytest.mark.parametrize("rows", [[0], [0, 0, 0, 0], [0, 0, 0, 0, 0, 1], [0, 1e6, 2e6]])
def test_bottleneck_gradients_are_finite(sigma, alpha, rows):
    points = torch.tensor(rows, dtype=torch.float32)[:, None].repeat(1, 3).requires_grad_()
    entropy = bottleneck.entropy(bottleneck.kernel(points, sigma), alpha)
    entropy.backward()
    assert points.grad.isfinite().all()
    assert (entropy.item() < 1e-5) == (len(set(rows)) == 1)
