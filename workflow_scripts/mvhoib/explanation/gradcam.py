"""One fold's relevance of edges and tuples. The held-out subjects' labels are not used."""

from itertools import islice
from math import comb
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from mvhoib.explanation.patterns import activation_patterns
from mvhoib.explanation.relevance import Explanation, Relevance, by_region
from mvhoib.information import connectivity, packing
from mvhoib.models.batch import Batch
from mvhoib.models.multiview import view_name
from mvhoib.training.ensemble import Ensemble
from mvhoib.training.features import Inputs, TupleFeatures
from mvhoib.training.linear_paths import TANGENT
from mvhoib.training.stacking import LEAST_WEIGHT

_GRAPH = 0  # in the place of an order


class Attribution(NamedTuple):
    """One order's Grad-CAM by tuple, and the gradients of its two inputs. Subjects come first."""

    cam: np.ndarray
    values: np.ndarray
    means: np.ndarray


def attribute(network: Any, batch: Batch, slopes: Tensor) -> dict[int, Attribution]:
    """Compute Grad-CAM (Selvaraju et al. 2017) of the network's part of the model's logit.

    Each position of the last E2E maps keeps its own gradient, and counts by how far it is from the
    average training subject's map. The key `_GRAPH` has the GIN's: each edge's node features times
    their gradient as `cam`, and the gradient of the graph's edges as `values`.
    """
    network.eval()
    orders = {order: tuples for order, tuples in batch.orders.items() if order >= 2}
    sources = [batch.nodes.requires_grad_(), batch.graph.requires_grad_()]
    for tuples in orders.values():
        tuples.values.requires_grad_()
        tuples.means.requires_grad_()
    maps = network.maps(batch)
    logit = (slopes @ network.scores(network.embeddings(batch, maps))).sum()
    for order, tuples in orders.items():
        sources += [maps[order], tuples.values, tuples.means]
    gradients = iter(torch.autograd.grad(logit, sources, materialize_grads=True))
    of_nodes, of_graph = islice(gradients, 2)
    attributions = {}
    with torch.no_grad():
        if "pairs" in network.views:
            cam, of_edges = (
                connectivity.pack((t + t.mT).cpu().numpy())
                for t in (of_nodes * batch.nodes, of_graph)
            )
            attributions[_GRAPH] = Attribution(cam, of_edges, cam[:, :0])
        average = network.maps(batch.map(lambda tensor: torch.zeros_like(tensor[:1])))
        for order in orders:
            of_maps, of_values, of_means = islice(gradients, 3)
            encoder = network.encoders[view_name(order)]
            cam = encoder.per_tuple(of_maps * (maps[order] - average[order]))
            attributions[order] = Attribution(
                *(t.cpu().numpy() for t in (cam, of_values, of_means))
            )
    return attributions


def _randomise(network: Any, seed: int) -> None:
    """Shuffle the elements of every trained weight (Adebayo et al. 2018, NeurIPS).

    What is then left of an explanation is the screening's doing.
    """
    generator = torch.Generator().manual_seed(seed)
    with torch.no_grad():
        for weight in network.parameters():
            order = torch.randperm(weight.numel(), generator=generator).to(weight.device)
            weight.copy_(weight.flatten()[order].view_as(weight))


def over_members(
    model: Ensemble, inputs: Inputs, randomised: bool = False
) -> dict[int, Attribution]:
    """Attribute with every member, and add the ridges on screened edges and tuples.

    Each array is (subjects, members, ...).
    """
    attributions: dict[int, Attribution] = {}
    shape = len(inputs.correlations), len(model.members)
    for part, (network, batch) in enumerate(model.networks(inputs)):
        if randomised:
            _randomise(network, part)
        slopes = model.stacking.slopes[-len(network.score_names) :] / len(model.members)
        weights = torch.tensor(slopes, dtype=torch.float32, device=model.device)
        for rows in torch.arange(len(batch)).split(model.settings.training.batch_size):
            for order, found in attribute(network, batch.take(rows, model.device), weights).items():
                if order not in attributions:
                    empty = (np.empty((*shape, *array.shape[1:]), array.dtype) for array in found)
                    attributions[order] = Attribution(*empty)
                for joined, array in zip(attributions[order], found):
                    joined[rows.numpy(), part] = array
    for name, ridge in model.linear.screened.items():
        slope = model.stacking.slopes[model.score_names.index(name)]
        for order in set(ridge.orders) & set(attributions):
            attributions[order].cam[:] += slope * ridge.terms(inputs, order)
            attributions[order].values[:, :, 0] += slope * ridge.coefficients[order]
    return attributions


def _carries_weight(model: Ensemble, order: int) -> np.ndarray:
    """Say whether a network's score that reads this order has more than the least weight."""
    weights = dict(zip(model.score_names, model.stacking.importance))
    return np.array(max(weights["fusion"], weights.get(packing.NAMES[order], 0)) > 2 * LEAST_WEIGHT)


def _centres(features: TupleFeatures) -> np.ndarray:
    """List the packed positions at which the encoder has its maps, as (parts, tuples)."""
    screening = features.screening
    return packing.rank(screening.tuples) if screening else features.positions()[:, 0]


def _sum_by_position(values: np.ndarray, positions: np.ndarray, among: np.ndarray) -> np.ndarray:
    """Sum the values that stand at each packed position of `among`, as (subjects, among)."""
    positions = np.broadcast_to(positions, values.shape[1:])
    where = np.searchsorted(among, positions[positions >= 0])
    return np.array([np.bincount(where, row[positions >= 0], len(among)) for row in values])


def _tuple_gradient(
    model: Ensemble, inputs: Inputs, order: int, real: Attribution, positions: np.ndarray
) -> np.ndarray:
    """Compute the mean absolute gradient per nat, at a higher order's `positions`."""
    regions = len(model.regions)
    features = model.features.orders[order]
    read = features.positions()
    slope = features.value_scaler.derivative(inputs.nuisance).reshape(-1, *read.shape)
    gradient = _sum_by_position(real.values * slope, read, positions)
    slope = features.mean_scaler.derivative(inputs.nuisance)
    by_pair = real.means.sum(1) * slope / comb(regions - 2, order - 2)
    tuples = packing.unrank(positions, order, regions)
    for pair in packing.all_tuples(order, 2):
        gradient += by_pair[:, packing.rank(tuples[:, pair])]
    gradient *= inputs.orders[order].per_nat[:, None]
    return np.abs(gradient, out=gradient).mean(0)


def _edge_gradcam(
    model: Ensemble, inputs: Inputs, attributions: dict[int, Attribution]
) -> np.ndarray:
    """Add each edge's terms in the GIN, the tangent ridge and the screened edges' readers."""
    assert inputs.pairs is not None
    graph = connectivity.pack(inputs.pairs.graph)
    of_gin = attributions[_GRAPH]
    cam = of_gin.cam.sum(1) + of_gin.values.sum(1) * (graph - graph.mean(0))
    if ridge := model.linear.ridge:
        tangent = inputs.pairs.tangent
        terms = (tangent * ridge.coefficients.reshape(tangent.shape[1:])).sum(1)
        cam = cam + model.stacking.slopes[model.score_names.index(TANGENT)] * terms
    if 2 in attributions:
        centres = _centres(model.features.orders[2])
        cam = cam + _sum_by_position(attributions[2].cam, centres, np.arange(cam.shape[1]))
    return np.abs(cam).mean(0)


def _gradcams(
    model: Ensemble,
    inputs: Inputs,
    attributions: dict[int, Attribution],
    positions: dict[int, np.ndarray],
) -> dict[int, np.ndarray]:
    """Compute the mean absolute Grad-CAM of the edges, and of each higher order's `positions`."""
    gradcams = {2: _edge_gradcam(model, inputs, attributions)} if _GRAPH in attributions else {}
    for order in model.method.higher_orders:
        centres = _centres(model.features.orders[order])
        sums = _sum_by_position(attributions[order].cam, centres, positions[order])
        gradcams[order] = np.abs(sums, out=sums).mean(0)
    return gradcams


def explain(model: Ensemble, inputs: Inputs, training: Inputs | None = None) -> Explanation:
    """Compute the relevance of edges and of each higher order, over the subjects of `inputs`.

    The activation patterns are over the `training` subjects, or without them over the same ones.
    """
    regions = len(model.regions)
    positions = {order: np.arange(comb(regions, order)) for order in (1, 2)}
    for order in model.method.higher_orders:
        features = model.features.orders[order]
        read = features.positions()
        positions[order] = np.union1d(read[read >= 0], _centres(features))
    patterns = activation_patterns(model, training or inputs, positions)
    shuffled = _gradcams(model, inputs, over_members(model, inputs, randomised=True), positions)
    real = over_members(model, inputs)
    explanation = {}
    for order, gradcam in _gradcams(model, inputs, real, positions).items():
        if order == 2:
            gradient, weighted = np.full(len(gradcam), np.nan), np.array(True)
            regional = patterns[1] ** 2 + by_region(patterns[2] ** 2, positions[2], 2, regions)
        else:
            gradient = _tuple_gradient(model, inputs, order, real[order], positions[order])
            weighted = _carries_weight(model, order)
            regional = by_region(gradcam, positions[order], order, regions)
        explanation[order] = Relevance(
            positions=positions[order],
            gradcam=gradcam,
            randomised=shuffled[order],
            gradient=gradient,
            weighted=weighted,
            pattern=patterns[order],
            by_region=regional,
            total=gradcam.sum(),
        )
    return explanation
