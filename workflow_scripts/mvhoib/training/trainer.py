"""One network's training, with early stopping. It resumes exactly, from its last saved epoch."""

import logging
import time
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits

from mvhoib.base import store
from mvhoib.design.outcome import Loss
from mvhoib.errors import InputError
from mvhoib.models.batch import Batch
from mvhoib.models.network import Criterion, Network
from mvhoib.settings.plain import plain, typed
from mvhoib.settings.sections import Training
from mvhoib.training.adam import Adam
from mvhoib.training.stacking import gains

log = logging.getLogger(__name__)

_LEAST_PATIENCE_STEPS = 30  # an epoch of a small cohort is only a step or two
_STEPS_A_PATIENCE = 10  # for which a network may add nothing to the ridges
_LEAST_GAIN = 0.005  # of the validation loss, for which training goes on
_SECONDS_BETWEEN_SAVES = 5.0
State = dict[str, np.ndarray]  # a network's weights, under torch's names


@dataclass(frozen=True)
class Epoch:
    """The losses after one epoch. There is no `validation` where nobody was held out."""

    training: float
    validation: float | None


def _load_checkpoint(path: Path) -> tuple[store.Arrays, dict[str, Any]] | None:
    try:
        return store.load(path, "checkpoint")
    except store.DamagedFile:
        log.warning("%s is damaged; this neural network is trained again from the start.", path)
        return None


def seed_torch(device: str, *seed: int) -> None:
    """Seed the CPU's generator and the device's. Those of other GPUs stay as they are."""
    number = int(np.random.SeedSequence(seed).generate_state(1)[0])
    torch.default_generator.manual_seed(number)
    if device.startswith("cuda"):
        with torch.cuda.device(device):
            torch.cuda.manual_seed(number)


def state_of(tensors: dict[str, Tensor]) -> State:
    """Copy tensors into NumPy arrays."""
    return {name: tensor.detach().cpu().numpy().copy() for name, tensor in tensors.items()}


def restore(network: Network, state: State) -> None:
    network.load_state_dict({name: torch.tensor(array) for name, array in state.items()})


def rows_of(chosen: np.ndarray) -> Tensor:
    return torch.from_numpy(np.flatnonzero(chosen))


def _criterion(labels: Tensor, weights: Tensor, kind: Loss) -> Criterion:
    """Build the weighted mean loss of scores (..., subjects) against these labels."""

    def mean_error(scores: Tensor) -> Tensor:
        if kind == "squared":
            return ((scores - labels).square() / 2 * weights).mean(-1)
        losses = binary_cross_entropy_with_logits(
            scores, labels.expand_as(scores), reduction="none"
        )
        return (losses * weights).mean(-1)

    return mean_error


@torch.no_grad()
def score(network: Network, inputs: Batch, rows: Tensor, size: int, device: str) -> Tensor:
    """Compute the logits (scores, subjects) of ascending `rows` in batches, for the CPU."""
    network.eval()
    if len(rows) < len(inputs):
        batches = (inputs.take(part, device) for part in rows.split(size))
    else:  # everyone, in order, needs no copy
        batches = (inputs.take(slice(at, at + size), device) for at in range(0, len(rows), size))
    return torch.cat([torch.atleast_2d(network(batch)) for batch in batches], 1).cpu()


def _epochs_without_gain(losses: Iterable[float | np.ndarray]) -> int:
    """Count the last epochs in which a loss, or each of several, failed to fall clearly."""
    waited, lowest = 0, np.array(np.inf)
    for loss in losses:
        fell = loss < lowest - _LEAST_GAIN
        lowest = np.where(fell, loss, lowest)
        waited = 0 if fell.any() else waited + 1
    return waited


def train(
    network: Network,
    inputs: Batch,
    labels: Tensor,
    weights: Tensor,
    held_out: np.ndarray,
    options: Training,
    seed: tuple[int, ...],
    device: str,
    checkpoint: Path | None = None,
    kind: Loss = "logistic",
    residuals: np.ndarray | None = None,
) -> tuple[list[Epoch], np.ndarray]:
    """Train on the rows not `held_out`. Return the curve, and the logits of those held out.

    The epoch kept is the best on those held out, or the last if there are none. `residuals` are
    what the model's ridges leave of each row's outcome. Training also ends once none of the
    network's scores gets better at explaining them, as it could then gain no more weight.
    """
    training_rows, validation_rows = rows_of(~held_out), rows_of(held_out)
    inputs = inputs.kept_on(device)
    device_labels = labels.to(device)
    device_weights = weights.to(device)
    optimiser = Adam(network.parameters(), options.weight_decay)
    curve: list[Epoch] = []
    best: State = {}
    logits = np.empty((0, len(network.score_names), len(validation_rows)), np.float32)  # by epoch
    if checkpoint and checkpoint.exists() and (saved := _load_checkpoint(checkpoint)):
        arrays, details = saved
        curve = typed(list[Epoch], details["curve"])
        best, logits = _resume(network, optimiser, arrays), arrays["logits"]
        log.info("Resuming from %s after epoch %d.", checkpoint, len(curve))

    def validations() -> list[float]:
        return [point.validation for point in curve if point.validation is not None]

    def has_stalled() -> bool:
        patience = max(options.patience, _LEAST_PATIENCE_STEPS // steps)
        if _epochs_without_gain(validations()) >= patience:
            return True
        if residuals is None:
            return False
        waited = _epochs_without_gain(-gains(logits, residuals[held_out]))
        return waited >= max(1, _STEPS_A_PATIENCE * options.patience // steps)

    saved_at = time.monotonic()
    steps = -(-len(training_rows) // options.batch_size)
    while len(curve) < options.epochs and not has_stalled():
        epoch = len(curve)
        losses = []
        seed_torch(device, *seed, epoch)  # so a checkpoint needs no generator state
        rate = options.learning_rate / 2 ** (epoch // options.halve_every)
        network.train()
        shuffled = training_rows[torch.randperm(len(training_rows))].to(device)
        for rows in shuffled.tensor_split(steps):
            criterion = _criterion(device_labels[rows], device_weights[rows], kind)
            loss = network.loss(inputs.take(rows, device), criterion, epoch)
            optimiser.minimise(loss, rate)
            losses.append(loss.detach())  # reading it now would make each step wait for the GPU
        training_loss = sum(value / steps for value in torch.stack(losses).cpu().tolist())
        validation = None
        if len(validation_rows):
            scores = score(network, inputs, validation_rows, options.batch_size, device)
            logits = np.concatenate([logits, scores.numpy()[None]])
            # Views overfit at their own pace, so an epoch is judged by the network's best score.
            validation = (
                _criterion(labels[validation_rows], weights[validation_rows], kind)(scores)
                .min()
                .item()
            )
        if not np.isfinite([training_loss, validation or 0.0]).all():
            raise InputError("Training diverged. Lower training.learning_rate.")
        if validation is None or validation < min(validations(), default=np.inf):
            best = state_of(network.state_dict())
        curve.append(Epoch(training_loss, validation))
        if checkpoint and time.monotonic() - saved_at >= _SECONDS_BETWEEN_SAVES:
            saved_at = time.monotonic()
            arrays = _snapshot(network, optimiser, best) | {"logits": logits}
            store.save(checkpoint, "checkpoint", arrays, {"curve": plain(curve)})
    restore(network, best)
    return curve, logits[np.argmin(validations())] if len(logits) else np.empty((0, 0))


def _snapshot(network: Network, optimiser: Adam, best: store.Arrays) -> store.Arrays:
    arrays = store.nested("best", best) | store.nested("last", state_of(network.state_dict()))
    return arrays | store.nested("adam", state_of(optimiser.state()))


def _resume(network: Network, optimiser: Adam, arrays: store.Arrays) -> store.Arrays:
    """Restore the last epoch's weights and optimiser, and return the best epoch's weights."""
    restore(network, store.section("last", arrays))
    for name, tensor in optimiser.state().items():
        tensor.copy_(torch.tensor(arrays[f"adam/{name}"]))
    return {name: array.copy() for name, array in store.section("best", arrays).items()}
