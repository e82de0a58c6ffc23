"""The job that turns a batch's series into views. Each file says what it was built from."""

import logging
from contextlib import suppress
from dataclasses import replace
from math import comb
from pathlib import Path

from mvhoib.base import store
from mvhoib.base.checksums import stamp_of
from mvhoib.base.devices import choose_device
from mvhoib.base.files import read_json, write_json
from mvhoib.errors import InputError
from mvhoib.information import cost, many_scans, measures, renyi_tensors, views
from mvhoib.information.backend import Backend
from mvhoib.information.interactions import Interactions
from mvhoib.information.view_writer import ViewWriter
from mvhoib.series import stored
from mvhoib.series.scores import z_scores
from mvhoib.settings.estimator import Estimator
from mvhoib.settings.sections import WorkLimits
from mvhoib.workflow.job import Job, subject_records
from mvhoib.workflow.stages import GRAPH, Stage

log = logging.getLogger(__name__)

_Wanted = dict[Path, tuple[str, list[Stage]]]  # by folder: the series' checksum, and what to build


def _is_current(stage: Stage, folder: Path, estimator: Estimator, source: str) -> bool:
    path = stage.file(folder)
    open_file = views.open_summary if stage.rule == "summaries" else views.open_view
    try:
        open_file(path, estimator, source)
    except InputError as error:
        if isinstance(error, store.DamagedFile):
            log.warning("%s is damaged, and is built again.", path)
        return False
    return True


def _stamps_file(job: Job, receipt: str) -> Path:
    """Return the file that has the stamps and checksums of what a job of summaries wrote."""
    return job.path("work/fingerprints") / Path(receipt).relative_to(job.path("work"))


def _untouched(job: Job) -> dict[str, tuple[str, str]]:
    """Return the stamps and checksums of the files that are as their summaries' job left them."""
    left: dict[str, tuple[str, str]] = {}
    for receipt in job.inputs.get("summaries", ()):
        with suppress(FileNotFoundError, ValueError):
            written = read_json(_stamps_file(job, receipt))
            left |= {path: (s, c) for path, (s, c) in written.items() if stamp_of(path) == s}
    return left


def _gaussian_views(
    wanted: _Wanted, names: list[str], estimator: Estimator, limits: WorkLimits, writer: ViewWriter
) -> None:
    """Build summaries and tensors from one reading of each series, and one pass for each order."""
    backend, folders = writer.backend, list(wanted)
    stores = [p.order for _, parts in wanted.values() for p in parts if p.rule == "tensors"]
    memory_gb = limits.memory_gb if stores else None
    size = many_scans.group_size(len(names), max(stores, default=3), backend, memory_gb)
    for group in (folders[at : at + size] for at in range(0, len(folders), size)):
        series = [stored.load_series(folder, wanted[folder][0]) for folder in group]
        scans = many_scans.GaussianScans(series, estimator, backend)
        parts = {part for folder in group for part in wanted[folder][1]}
        for part in sorted(parts, key=lambda part: (part.order, part.rule)):
            log.info("Building %s.", part.file(group[0]))
            if part.rule == "summaries":
                keep = replace(part, rule="tensors") in parts
                for folder, summary in zip(group, scans.summaries(part.order, keep)):
                    writer.summary(part.file(folder), summary, estimator, wanted[folder][0])
            else:
                cost.refuse_excess(estimator, len(names), max(map(len, series)), part.order, limits)
                for folder, tensor in zip(group, scans.tensors(part.order, names)):
                    writer.tensor(part.file(folder), tensor, wanted[folder][0])


def _renyi_views(
    wanted: _Wanted, names: list[str], estimator: Estimator, limits: WorkLimits, writer: ViewWriter
) -> None:
    """Build the tensors of a Renyi estimator at alpha = 2, with a scan's orders together."""
    for folder, (source, parts) in wanted.items():
        series, orders = stored.load_series(folder, source), [part.order for part in parts]
        for part in parts:
            log.info("Building %s.", part.file(folder))
            cost.refuse_excess(estimator, len(names), len(series), part.order, limits)
        tensors = renyi_tensors.every_tuple(
            z_scores(series), orders, estimator, writer.backend, "o", limits.memory_gb * 1e9
        )
        settings = {"measure": "o", **estimator.settings(), "frames": len(series)}
        for part in parts:
            values, error = tensors.pop(part.order)
            tensor = Interactions(values, part.order, tuple(names), settings, error=error or None)
            writer.tensor(part.file(folder), tensor, source)
            del values, tensor  # so that the next scan's take their place


def _other_views(
    wanted: _Wanted, names: list[str], estimator: Estimator, limits: WorkLimits, writer: ViewWriter
) -> None:
    """Build the graph, or the tensors of an estimator that holds Gram matrices."""
    device = writer.backend.device
    for folder, (source, parts) in wanted.items():
        series = stored.load_series(folder, source)
        ready = {}
        if GRAPH in parts and estimator.estimator == "renyi" and estimator.alpha == 2:
            cost.refuse_excess(estimator, len(names), len(series), 2, limits)
            ready = many_scans.graph_of(series, names, estimator, limits.memory_gb)
        for part in parts:
            log.info("Building %s.", path := part.file(folder))
            if (view := ready.get(part.order)) is None:
                view = measures.of_order(series, names, part.order, estimator, device, limits)
            writer.tensor(path, view, source)


def build_views(
    job: Job,
    subjects: list[str],
    orders: list[int],
    estimator: Estimator,
    limits: WorkLimits,
    device: str = "cpu",
) -> None:
    """Build one stage's missing or outdated files for these subjects, and write the receipt.

    The pass that makes a summary also stores its tensor, if that fits `limits.max_tuples`. The
    step `tensors` then only lists it, so that no model rests on a file that it never reads.
    """
    stage = Stage.of_job(job.step, job.wildcards)
    parts = [replace(stage, order=order) for order in orders]
    names = read_json(job.input("atlas"))["regions"]["names"]
    records = subject_records(job.inputs["series"])
    included = {job.path(f"subjects/{s}"): records[s] for s in subjects if not records[s]["reason"]}
    job.checksums.trust(untouched := _untouched(job))

    def lacks(part: Stage, folder: Path, source: str) -> bool:
        is_new = str(part.file(folder)) in untouched
        return not (is_new or _is_current(part, folder, estimator, source))

    wanted: _Wanted = {}
    for folder, record in included.items():
        source = record["files"][stored.NAME]
        missing = [part for part in parts if lacks(part, folder, source)]
        if stage.rule == "summaries":
            fitting = (p for p in missing if comb(len(names), p.order) <= limits.max_tuples)
            tensors = [replace(part, rule="tensors") for part in fitting]
            missing += [part for part in tensors if lacks(part, folder, source)]
        if missing:
            wanted[folder] = source, missing
    if stage.rule == "summaries":
        cost.refuse_computed(len(names), stage.order, limits)
    log.info("Device: %s.", device := choose_device(device) if wanted else "cpu")
    build = _gaussian_views if estimator.from_correlations else _renyi_views
    if stage == GRAPH or cost.holds_grams(estimator):
        build = _other_views
    with ViewWriter(Backend.on(device), stage.order, limits.memory_gb * 1e9) as writer:
        build(wanted, names, estimator, limits, writer)
    job.checksums.trust(writer.written)
    if stage.rule == "summaries":
        write_json(_stamps_file(job, job.outputs["receipt"]), writer.written)
    job.write_receipt(part.file(folder) for folder in included for part in parts)
