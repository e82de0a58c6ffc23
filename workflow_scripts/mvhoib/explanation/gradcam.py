"""One fold's relevance of each tuple, from its held-out subjects. Their labels are not used."""

from itertools import islice
from math import comb
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from mvhoib.explanation.relevance import Explanation, Relevance
from mvhoib.information import packing
from mvhoib.models.batch import Batch
from mvhoib.training.ensemble import SCREENED_TUPLES, Ensemble
from mvhoib.training.features import Inputs
from mvhoib.training.linear import LEAST_WEIGHT


class Attribution(NamedTuple):
    """One order's Grad-CAM by tuple, and the gradients of its two inputs. Subjects come first."""

    cam: np.ndarray
    values: np.ndarray
    means: np.ndarray


def attribute(network: Any, batch: Batch, slopes: Tensor) -> dict[int, Attribution]:
    """The target is the network's part of the model's logit.

    Each position of the last E2E maps keeps its own gradient, and counts by how far it is from the
    average training subject's map.
    """
    network.eval()
    higher = {order: own for order, own in batch.orders.items() if order > 2}
    for own in higher.values():
        own.values.requires_grad_()
        own.means.requires_grad_()
    maps = network.maps(batch)
    logit = (slopes @ network.scores(network.embeddings(batch, maps))).sum()
    sources = [s for order, own in higher.items() for s in (maps[order], own.values, own.means)]
    gradients = iter(torch.autograd.grad(logit, sources, materialize_grads=True))
    found = {}
    with torch.no_grad():
        average = network.maps(batch.map(lambda tensor: torch.zeros_like(tensor[:1])))
        for order in higher:
            of_maps, of_values, of_means = islice(gradients, 3)
            encoder = network.encoders[packing.NAMES[order]]
            cam = encoder.per_tuple(of_maps * (maps[order] - average[order]))
            found[order] = Attribution(*(t.cpu().numpy() for t in (cam, of_values, of_means)))
    return found


def _randomise(network: Any, seed: int) -> None:
    """Shuffle the elements of every trained weight. What is left is the screening's doing."""
    generator = torch.Generator().manual_seed(seed)
    with torch.no_grad():
        for weight in network.parameters():
            order = torch.randperm(weight.numel(), generator=generator).to(weight.device)
            weight.copy_(weight.flatten()[order].view_as(weight))


def _over_members(model: Ensemble, inputs: Inputs, randomised: bool) -> dict[int, Attribution]:
    """Each array is (subjects, members, ...). The ridge on screened tuples is in them too."""
    pieces = []
    for part, (network, batch) in enumerate(model.networks(inputs)):
        if randomised:
            _randomise(network, part)
        slopes = model.weighing.slopes[-len(network.score_names) :] / len(model.members)
        weights = torch.tensor(slopes, dtype=torch.float32, device=model.device)
        groups = torch.arange(len(batch)).split(model.settings.training.batch_size)
        pieces.append([attribute(network, batch.take(g, model.device), weights) for g in groups])

    def joined(order: int, field: int) -> np.ndarray:
        return np.stack([np.concatenate([p[order][field] for p in own]) for own in pieces], 1)

    found = {order: Attribution(*(joined(order, n) for n in range(3))) for order in pieces[0][0]}
    if ridge := model.screened.get(SCREENED_TUPLES):
        slope = model.weighing.slopes[model.score_names.index(SCREENED_TUPLES)]
        for order, own in found.items():
            own.cam[:] += slope * ridge.terms(inputs, order)
            own.values[:, :, 0] += slope * ridge.coefficients[order]
    return found


def _weighted(model: Ensemble, order: int) -> np.ndarray:
    """Whether a network's score that reads this order has more weight than it keeps for nothing."""
    weights = dict(zip(model.score_names, model.weighing.importance))
    return np.array(max(weights["fusion"], weights.get(packing.NAMES[order], 0)) > 2 * LEAST_WEIGHT)


def _gathered(values: np.ndarray, positions: np.ndarray, among: np.ndarray) -> np.ndarray:
    """(subjects, among): the sums of the values that stand at each packed position."""
    positions = np.broadcast_to(positions, values.shape[1:])
    where = np.searchsorted(among, positions[positions >= 0])
    return np.array([np.bincount(where, row[positions >= 0], len(among)) for row in values])


def explain(model: Ensemble, inputs: Inputs) -> Explanation:
    regions, result = len(model.regions), {}
    real, shuffled = (_over_members(model, inputs, randomised) for randomised in (False, True))
    for order in real:
        features = model.features.orders[order]
        read, screening = features.positions(), features.screening
        centres = packing.rank(screening.tuples) if screening else read[:, 0]
        positions = np.union1d(read[read >= 0], centres)

        slope = features.value_scaler.derivative(inputs.nuisance).reshape(-1, *read.shape)
        gradient = _gathered(real[order].values * slope, read, positions)
        slope = features.mean_scaler.derivative(inputs.nuisance)
        by_pair = real[order].means.sum(1) * slope / comb(regions - 2, order - 2)
        tuples = packing.unrank(positions, order, regions)
        for pair in packing.all_tuples(order, 2):
            gradient += by_pair[:, packing.rank(tuples[:, pair])]
        gradient *= inputs.orders[order].per_nat[:, None]
        cams = (_gathered(found[order].cam, centres, positions) for found in (real, shuffled))
        gradcam, randomised, gradient = (np.abs(a).mean(0) for a in (*cams, gradient))
        result[order] = Relevance(positions, gradcam, randomised, gradient, _weighted(model, order))
    return result
