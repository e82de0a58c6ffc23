"""What makes each comparison method that method, and what all of them owe the trainer."""

import numpy as np
import pytest
import torch
from sklearn.linear_model import Lasso
from sklearn.metrics import roc_auc_score

from devices import OneDevice
from equations import mixed_series
from mvhoib.information import connectivity
from mvhoib.models.baselines import ccsi, hl, mhnet, sib
from mvhoib.models.batch import Batch, TupleBatch
from mvhoib.models.network import network_class
from mvhoib.models.registry import METHODS
from mvhoib.series.scores import z_scores
from mvhoib.settings.sections import Architecture
from mvhoib.settings.stages import ModelSettings
from studies import Study, slow, write_cohort

ELEVEN = [
    "gcn",
    "gat",
    "gin",
    "sib",
    "dirgnn",
    "brainib",
    "mhnet",
    "hybrid",
    "hl",
    "ccsi",
    "mvhoib_2view",
]
LABELS = torch.tensor([0.0, 1] * 4)


def criterion(logits, labels=LABELS):
    return torch.nn.functional.softplus(logits * (1 - 2 * labels)).mean(-1)


NETWORKS = [name for name, method in METHODS.items() if method.network]


def build(name):
    torch.manual_seed(0)
    generator, method = np.random.default_rng(0), METHODS[name]
    pairs = np.array(
        [connectivity.correlations(mixed_series(generator, 60, 12))[0] for _ in range(8)]
    )
    correlation, kind = connectivity.unpack(pairs, 1.0), network_class(method)
    nodes, graph = connectivity.unpack(3 * pairs), connectivity.strongest_edges(np.abs(pairs), 0.3)
    orders = {
        order: TupleBatch(
            torch.randn(8, *((2 * order, 12) if method.published else (2 * order + 1, 1))),
            torch.randn(8, 66),
            torch.arange(order)[None],
            torch.ones(1),
        )
        for order in method.higher_orders
    }
    if method.whole:
        unread = torch.empty(8, 0), torch.empty(0), torch.empty(0)
        orders = {order: TupleBatch(torch.randn(8, 1, 5), *unread) for order in method.orders}
    arrays = nodes, graph, correlation, kind.extra_input(correlation)
    batch = Batch(12, *map(torch.tensor, arrays), orders)
    return kind(batch, ModelSettings(network=Architecture(tuples=12)), method), batch


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """In patients, four regions share a signal."""
    folder, generator = tmp_path_factory.mktemp("pairwise"), np.random.default_rng(1)
    config = write_cohort(folder, 100, 12, 100, planted=())
    for path in sorted(folder.glob("*.npy"))[::2]:
        series = np.load(path)
        series[:, [0, 3, 6, 11]] += 0.8 * generator.standard_normal((100, 1))
        np.save(path, series)
    return Study(
        config, models=ELEVEN, folds={"count": 2}, training={"epochs": 20}, network={"tuples": 32}
    )


@pytest.mark.xdist_group("baselines")
@pytest.mark.parametrize("name", ["mvhoib", "tangent", *slow(*ELEVEN)])
def test_it_finds_a_pairwise_effect_one_subject_at_a_time(study, name):
    if name == "mvhoib":
        study = Study(study.config, models=[name])
    split = study.split()
    fitted = study.fit(name, split)
    together = fitted.predict(split.test)
    assert roc_auc_score([participant.level for participant in split.test], together) >= 0.9
    for rows in ([0], [7, 3], [9, 9, 9]):
        np.testing.assert_allclose(
            fitted.predict([split.test[row] for row in rows]), together[rows], atol=1e-5
        )


@pytest.mark.parametrize("name", NETWORKS)
def test_a_batch_of_one_trains(name):
    network, batch = build(name)
    one = batch.take(torch.arange(1))
    network.loss(one, lambda logits: criterion(logits, LABELS[:1]), 2).backward()
    assert all(p.grad.isfinite().all() for p in network.parameters() if p.requires_grad)


@pytest.mark.parametrize("name", [name for name in NETWORKS if name != "dirgnn"])  # it counts edges
def test_nothing_is_left_on_another_device(name):
    network, batch = build(name)
    network, labels = network.to("meta"), LABELS.to("meta")
    batch = batch.take(torch.arange(8), "meta")
    with OneDevice():
        assert network.loss(batch, lambda logits: criterion(logits, labels), 1).is_meta


@pytest.mark.gpu
@pytest.mark.parametrize("name", NETWORKS)
def test_cuda_equals_the_cpu(name):
    network, batch = build(name)
    expected, batch = network.eval()(batch), batch.take(torch.arange(8), "cuda")
    torch.testing.assert_close(network.cuda()(batch).cpu(), expected, atol=1e-3, rtol=1e-3)
    assert (
        network.train().loss(batch, lambda logits: criterion(logits, LABELS.cuda()), 1).isfinite()
    )


def test_gcn_normalises_by_degree():
    network, batch = build("gcn")
    layer, nodes, graph = network.layers[0], torch.randn(12, 16), batch.graph[0] + torch.eye(12)
    scale = torch.diag(graph.sum(1) ** -0.5)
    expected = scale @ graph @ scale @ layer.lin(nodes) + layer.bias
    torch.testing.assert_close(layer(nodes, batch.graph[0])[0], expected)


def test_gat_attends_to_neighbours_only_and_ignores_their_weights():
    network, batch = build("gat")
    layer, nodes, graph = (
        network.layers[0],
        torch.randn(12, 16, requires_grad=True),
        batch.graph[0],
    )
    torch.testing.assert_close(layer(nodes, graph), layer(nodes, (graph > 0).float()))
    layer(nodes, graph)[0, 0].sum().backward()
    assert torch.equal(nodes.grad.any(1), (graph[0] > 0) | (torch.arange(12) == 0))


def test_gin_sums_a_node_and_its_weighted_neighbours():
    network, batch = build("gin")
    layer, nodes = network.encoder.layers[0], torch.randn(8, 12, 16)
    torch.testing.assert_close(layer(nodes, batch.graph), layer.nn(nodes + batch.graph @ nodes))


def test_brainibs_mask_gets_a_gradient_from_both_terms():
    network, batch = build("brainib")
    mask, information = (
        network.mask(batch.nodes),
        network.information(batch, network.masked(batch)),
    )
    torch.testing.assert_close(mask, mask.mT)
    assert information > 0.05
    for term in (information, criterion(network(batch))):
        assert torch.autograd.grad(term, network.scorer.weight)[0].abs().sum() > 0


def test_sibs_critic_learns_and_its_penalty_wants_a_clean_cut():
    network, _ = build("sib")
    whole = torch.randn(64, 16)
    for _ in range(40):
        network.train_critic(whole, whole)
    assert network.information(whole, whole) > 0.3
    cliques, halves = torch.block_diag(torch.ones(2, 2), torch.ones(2, 2))[None], torch.eye(2)
    assert sib.connectivity_penalty(halves[None, [0, 0, 1, 1]], cliques) == 0
    assert sib.connectivity_penalty(halves[None, [0, 1, 0, 1]], cliques) == 1


def test_dirgnn_splits_off_a_quarter_and_predicts_without_the_spurious_head():
    network, batch = build("dirgnn")
    causal, rest = (part > 0 for part in network.parts(batch))
    assert torch.equal(causal ^ rest, batch.graph > 0)
    assert causal.sum((1, 2)).tolist() == [10] * 8  # of 20 edges, each in both directions
    network.eval()
    assert network.loss(batch, criterion, 9) > network.loss(batch, criterion, 0)
    network(batch).sum().backward()
    assert network.spurious_head[0].weight.grad is None
    assert network.scorer.weight.grad.abs().sum() > 0


def test_hybrids_memberships_are_hard_shared_and_learned():
    network, batch = build("hybrid")
    for training in (True, False):
        incidence = network.train(training).structure(batch)
        assert incidence.shape == (1, 32, 12)
        assert set(incidence.detach().round(decimals=5).unique().tolist()) == {0, 1}
    assert torch.equal(incidence, network.structure(batch))
    for term in (criterion(network.train()(batch)), network.penalty()):
        assert torch.autograd.grad(term, network.memberships)[0].abs().sum() > 0


def test_hl_joins_each_region_to_its_most_similar():
    network, batch = build("hl")
    mean = batch.correlation.mean(0)
    for region, members in enumerate(network.incidence):
        similarity = torch.exp(-(mean - mean[region]).square().sum(1))
        assert set(members.nonzero().flatten().tolist()) == set(
            similarity.topk(hl.MEMBERS).indices.tolist()
        )


def test_ccsis_hyperedges_are_the_positive_lasso_coefficients(rng):
    scores = z_scores(mixed_series(rng, 80, 9))
    correlation = np.corrcoef(scores.T).astype(np.float32)
    found, incidence = (
        ccsi.lasso(correlation, 0.1, 1e-6),
        ccsi.CcSi.extra_input(correlation[None]),
    )
    for region in range(9):
        expected = Lasso(0.1, tol=1e-10).fit(np.delete(scores, region, 1), scores[:, region]).coef_
        np.testing.assert_allclose(np.delete(found[region], region), expected, atol=1e-3)
        assert np.array_equal(incidence[0, region], np.insert(expected > 0, region, True))


def test_mhnets_levels_nest_and_its_layers_are_chebyshevs():
    from torch_geometric.nn import ChebConv

    network, batch = build("mhnet")
    assert [state.shape[1] for state in network.branches(batch)[1:]] == [4, 7, 12]
    assert ((network.subnetworks @ network.networks.T > 0).sum(1) == 1).all()
    layer, theirs, graph = network.levels[2][0], ChebConv(16, 16, 3), batch.graph[0]
    for linear, weight in zip(theirs.lins, layer.linear.weight.split(16, 1)):
        linear.weight.data = weight
    nodes, edges = torch.randn(12, 16), graph.nonzero().T
    expected = theirs(nodes, edges, graph[tuple(edges)], lambda_max=2.0) + layer.linear.bias
    torch.testing.assert_close(layer(nodes, mhnet.scaled_laplacian(graph)), nodes + expected.relu())


def test_the_two_view_model_has_exact_renyi_triplets_and_no_quadruplets(tmp_path):
    study = Study(write_cohort(tmp_path), models=["mvhoib_2view"])
    built = {
        path.relative_to(study.results / "subjects/000").as_posix()
        for path in study.results.glob("subjects/000/*/*")
    }
    assert built == {"renyi/triplets.safetensors"}
    assert list(build("mvhoib_2view")[0].encoders) == ["pairs", "triplets"]


def test_the_bottleneck_adds_each_views_entropy():
    (network, batch), (plain, _) = build("mvhoib"), build("mvhoib_no_ib")
    assert network.eval().loss(batch, criterion, 0) > plain.eval().loss(batch, criterion, 0) + 1e-3
