"""Jobs that turn a batch's series into views. Like `subjects`, they keep what is current."""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from math import comb
from pathlib import Path

import numpy as np

from mvhoib.base import store
from mvhoib.base.devices import choose_device
from mvhoib.base.files import read_json, write_json
from mvhoib.errors import InputError
from mvhoib.information import connectivity, cost, gaussian, measures, views
from mvhoib.information.backend import Backend
from mvhoib.information.gaussian_blocks import GaussianBlocks
from mvhoib.information.interactions import Interactions
from mvhoib.jobs.gather import records_of
from mvhoib.jobs.subjects import build_series, results_folder
from mvhoib.series import stored
from mvhoib.series.scores import z_scores
from mvhoib.settings.estimator import Estimator
from mvhoib.settings.sections import StoreTensors, WorkLimits
from mvhoib.workflow import storage
from mvhoib.workflow.plan import Plan
from mvhoib.workflow.stages import GRAPH, SERIES, Stage

log = logging.getLogger(__name__)
_last_series = lru_cache(maxsize=1)(stored.load_series)


@dataclass(frozen=True)
class _ViewFile:
    """A file to build, from the series in `folder` whose checksum is `source`."""

    path: Path
    order: int
    folder: Path
    source: str

    def series(self) -> np.ndarray:
        log.info("Building %s.", self.path)
        return _last_series(self.folder, self.source)


def decide_storage(
    atlas: str,
    decision: str,
    choice: StoreTensors,
    stages: list[Stage],
    subjects: list[str],
    max_tuples: int,
) -> None:
    """Decide whether to store the optional tensors: once, so that all batches agree."""
    folders = [Path(decision).parents[1] / "subjects" / subject for subject in subjects]
    regions = len(read_json(atlas)["regions"]["names"])
    fits = storage.stores_tensors(choice, stages, folders, regions, max_tuples)
    write_json(decision, {"stored": fits})


def build_views(
    atlas: str,
    series: list[str],
    decisions: list[str],
    receipt: str,
    stage: Stage,
    span: list[int],
    device: str,
    limits: WorkLimits,
    estimator: Estimator,
) -> None:
    """Build one stage's missing or outdated files for a batch, and write its receipt.

    The batch is the slice `span` of the subjects in the receipts `series`. For an optional tensor,
    `decisions` holds the output of `decide_storage`.
    """
    results = results_folder(receipt)
    names = read_json(atlas)["regions"]["names"]
    records = dict(list(records_of(series).items())[slice(*span)])
    if not all(read_json(path)["stored"] for path in decisions):
        records = {}
    folders = {name: results / "subjects" / name for name in records if not records[name]["reason"]}
    parts = [stage, replace(stage, order=1)] if stage == GRAPH else [stage]  # edges and nodes
    files = [
        _ViewFile(part.file(folder), part.order, folder, records[name]["files"][stored.NAME])
        for name, folder in folders.items()
        for part in parts
    ]
    open_file = views.open_summary if stage.rule == "summaries" else views.open_view
    wanted = [file for file in files if not _is_current(file, open_file, estimator)]
    device = choose_device(device)
    log.info("Device: %s.", device)
    if stage.rule == "summaries":
        _summaries(wanted, len(names), stage.order, estimator, device, limits)
    elif stage.rule == "tensors" and estimator.from_correlations:
        _gaussian_tensors(wanted, names, stage.order, estimator, device, limits)
    else:
        for file in wanted:
            view = measures.of_order(file.series(), names, file.order, estimator, device, limits)
            if view.error:
                log.info("Error against exact values: %s", view.error)
            views.save_view(file.path, view, file.source)
    write_json(receipt, {"files": [file.path.relative_to(results).as_posix() for file in files]})


def _is_current(
    file: _ViewFile, open_file: Callable[[Path, Estimator, str], object], estimator: Estimator
) -> bool:
    if not file.path.exists():
        return False
    try:
        open_file(file.path, estimator, file.source)
    except InputError as error:
        level = logging.WARNING if isinstance(error, store.DamagedFile) else logging.INFO
        log.log(level, "%s is damaged or out of date.", file.path)
        return False
    return True


def _groups(
    wanted: Sequence[_ViewFile], most: int, device: str, estimator: Estimator
) -> Iterator[tuple[Sequence[_ViewFile], np.ndarray, list[int], Backend]]:
    """Yield subjects with their packed correlations and frames: one, or on a GPU up to `most`."""
    backend = Backend.on(device)
    size = max(most, 1) if backend.on_torch else 1
    for start in range(0, len(wanted), size):
        group = wanted[start : start + size]
        scores = [z_scores(file.series()) for file in group]
        pairs = [connectivity.pack(gaussian.matrix_of(series, estimator)) for series in scores]
        yield group, np.array(pairs), list(map(len, scores)), backend


def _summaries(
    wanted: Sequence[_ViewFile],
    regions: int,
    order: int,
    estimator: Estimator,
    device: str,
    limits: WorkLimits,
) -> None:
    cost.refuse_computed(regions, order, limits)
    for group, pairs, frames, backend in _groups(wanted, 128, device, estimator):
        summaries = GaussianBlocks(pairs, order, backend).summaries()
        for file, correlations, length, summary in zip(group, pairs, frames, summaries):
            view = views.GaussianView(
                correlations, gaussian.bias_of(estimator, order, length), summary
            )
            views.save_summary(file.path, view, estimator, file.source)


def _gaussian_tensors(
    wanted: Sequence[_ViewFile],
    names: list[str],
    order: int,
    estimator: Estimator,
    device: str,
    limits: WorkLimits,
) -> None:
    most = int(limits.memory_gb * 1e9 / (4 * comb(len(names), order)))
    for group, pairs, frames, backend in _groups(wanted, most, device, estimator):
        cost.refuse_excess(estimator, len(names), max(frames), order, limits)
        tensors = backend.get(GaussianBlocks(pairs, order, backend).tensors())
        for file, values, length in zip(group, tensors, frames):
            values -= gaussian.bias_of(estimator, order, length)
            settings = {"measure": "o", **estimator.settings(), "frames": length}
            views.save_view(
                file.path, Interactions(values, order, tuple(names), settings), file.source
            )


def build_subjects(plan: Plan, atlas: str) -> None:
    """Run all per-subject jobs in this process. Optional tensors need `store_tensors: true`."""
    settings = plan.settings
    batches = plan.batches
    for batch in batches.names(SERIES):
        receipt = batches.receipt(SERIES, batch)
        options = plan.study.series_settings()
        build_series(atlas, receipt, batches.scans(batch), options, settings.share_subjects)
    stages = plan.views.all() if settings.store_tensors is True else plan.views.needed()
    for stage in stages:
        if stage == SERIES:
            continue
        if stage == GRAPH:
            estimator = plan.analysis.graph_estimator
            device = "cpu"
        else:
            estimator = plan.analysis.estimator(stage.estimator)
            device = settings.device
        for batch in batches.names(stage):
            series, span = batches.sources(stage, batch)
            receipt = batches.receipt(stage, batch)
            limits = plan.analysis.limits
            build_views(atlas, series, [], receipt, stage, list(span), device, limits, estimator)
