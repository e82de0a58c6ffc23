"""One fold's relevance of each tuple, from its held-out subjects. Their labels are not used."""

from collections.abc import Sequence
from math import comb
from typing import Any

import numpy as np
import torch
from torch import Tensor

from mvhoib.information import packing
from mvhoib.models.network import Batch
from mvhoib.store import Arrays, nested, section
from mvhoib.training import scaling, trainer
from mvhoib.training.classifier import Classifier
from mvhoib.training.cohort import Participant

KIND = "explanation"


def attribute(network: Any, batch: Batch, slopes: Tensor) -> tuple[dict[int, Tensor], Batch]:
    """Grad-CAM (subjects, tuples) by order, and the gradient of each higher-order input.

    The target is the network's part of the model's logit. Each position of the last E2E maps
    keeps its own gradient, and counts by how far it is from the average training subject's map.
    """
    network.eval()
    leaves = {
        k: v.clone().requires_grad_() for k, v in batch.items() if k.startswith(("values", "means"))
    }
    maps = network.maps(batch | leaves)
    logit = slopes @ network.scores(network.embeddings(batch | leaves, maps))
    sources = [*maps.values(), *leaves.values()]
    gradients = torch.autograd.grad(logit.sum(), sources, materialize_grads=True)
    with torch.no_grad():
        average = network.maps({name: torch.zeros_like(leaf[:1]) for name, leaf in leaves.items()})
        cams = {
            order: network.encoders[packing.NAMES[order]].per_tuple(
                gradient * (maps[order] - average[order])
            )
            for order, gradient in zip(maps, gradients)
        }
    return cams, dict(zip(leaves, gradients[len(maps) :]))


def _randomise(network: Any, seed: int) -> None:
    """Shuffle the elements of every fitted weight, the screening's strengths included."""
    generator = torch.Generator().manual_seed(seed)
    strengths = [buffer for name, buffer in network.named_buffers() if name.endswith("strength")]
    with torch.no_grad():
        for weight in (*network.parameters(), *strengths):
            order = torch.randperm(weight.numel(), generator=generator).to(weight.device)
            weight.copy_(weight.flatten()[order].view_as(weight))


def _over_members(classifier: Classifier, inputs: Arrays, randomised: bool) -> Arrays:
    """`cam<order>` and the inputs' gradients, each (subjects, members, ...)."""
    members, size = (
        classifier.details["members"],
        classifier.details["settings"]["training"]["batch_size"],
    )
    collected: dict[str, list[np.ndarray]] = {}
    for part in range(members):
        network, batch = classifier.member(part, inputs)
        if randomised:
            _randomise(network, part)
        slopes = classifier.arrays["weights/slopes"][-len(network.score_names) :] / members
        weights = torch.tensor(slopes, dtype=torch.float32, device=classifier.device)
        pieces = []
        for rows in torch.arange(len(inputs["correlation"])).split(size):
            cams, gradients = attribute(
                network, {k: v[rows].to(classifier.device) for k, v in batch.items()}, weights
            )
            pieces.append(trainer.state_of({f"cam{o}": cam for o, cam in cams.items()} | gradients))
        for name in pieces[0]:
            collected.setdefault(name, []).append(np.concatenate([piece[name] for piece in pieces]))
    return {name: np.stack(parts, 1) for name, parts in collected.items()}


def _gathered(values: np.ndarray, positions: np.ndarray, among: np.ndarray) -> np.ndarray:
    """(subjects, among): the sums of the values that stand at each packed position."""
    positions = np.broadcast_to(positions, values.shape[1:])
    where = np.searchsorted(among, positions[positions >= 0])
    return np.array([np.bincount(where, row[positions >= 0], len(among)) for row in values])


def explain(classifier: Classifier, participants: Sequence[Participant]) -> Arrays:
    """Under `<order>/`: packed `positions`, and for each the mean absolute value over subjects of

    `gradcam`, in logits; `randomised`, the same after the weights are shuffled; and `gradient`,
    the derivative of the logit by the tensor's element, per nat, with the subject's mean and SD
    held fixed.
    """
    features, inputs = classifier.features, classifier.inputs(participants)
    real, shuffled = (_over_members(classifier, inputs, randomised) for randomised in (False, True))
    sites, regions = scaling.design(participants, features.design)[1], features.regions
    result: Arrays = {}
    for order in features.method.higher_orders:
        read = features.positions(order)
        screened = features.arrays.get(f"screening{order}/tuples")
        centres = read[:, 0] if screened is None else packing.rank(screened)
        positions = np.union1d(read[read >= 0], centres)

        slope = scaling.slope(section(f"values{order}", features.arrays), sites).reshape(
            -1, *read.shape
        )
        gradient = _gathered(real[f"values{order}"] * slope, read, positions)
        slope = scaling.slope(section(f"means{order}", features.arrays), sites)
        by_pair = real[f"means{order}"].sum(1) * slope / comb(regions - 2, order - 2)
        tuples = packing.unrank(positions, order, regions)
        for pair in packing.all_tuples(order, 2):
            gradient += by_pair[:, packing.rank(tuples[:, pair])]
        gradient *= inputs[f"per_nat{order}"][:, None]
        measures = {
            "gradcam": _gathered(real[f"cam{order}"], centres, positions),
            "randomised": _gathered(shuffled[f"cam{order}"], centres, positions),
            "gradient": gradient,
        }
        means = {name: np.abs(values).mean(0) for name, values in measures.items()}
        result |= nested(str(order), {"positions": positions, **means})
    return result
