"""The job that turns a batch's series into views. Each file says what it was built from."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from mvhoib.base import store
from mvhoib.base.devices import choose_device
from mvhoib.base.files import read_json
from mvhoib.errors import InputError
from mvhoib.information import cost, many_scans, measures, views
from mvhoib.information.backend import Backend
from mvhoib.series import stored
from mvhoib.settings.estimator import Estimator
from mvhoib.settings.sections import WorkLimits
from mvhoib.workflow.job import Job, subject_records
from mvhoib.workflow.stages import GRAPH, Stage

log = logging.getLogger(__name__)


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


def build_views(
    job: Job, subjects: list[str], estimator: Estimator, limits: WorkLimits, device: str = "cpu"
) -> None:
    """Build one stage's missing or outdated files for these subjects, and write the receipt."""
    stage = Stage.of_job(job.step, job.wildcards)
    parts = [stage, replace(stage, order=1)] if stage == GRAPH else [stage]  # edges and nodes
    names = read_json(job.input("atlas"))["regions"]["names"]
    records = subject_records(job.inputs["series"])
    sources = {
        job.path(f"subjects/{subject}"): records[subject]["files"][stored.NAME]
        for subject in subjects
        if not records[subject]["reason"]
    }
    missing = {
        folder: [part for part in parts if not _is_current(part, folder, estimator, source)]
        for folder, source in sources.items()
    }
    wanted = [(folder, source) for folder, source in sources.items() if missing[folder]]

    def scans() -> Iterator[np.ndarray]:
        for folder, source in wanted:
            log.info("Building %s.", stage.file(folder))
            yield stored.load_series(folder, source)

    device = choose_device(device) if wanted else "cpu"
    log.info("Device: %s.", device)
    if stage.rule == "summaries":
        cost.refuse_computed(len(names), stage.order, limits)
        summaries = many_scans.summaries_of(scans(), stage.order, estimator, Backend.on(device))
        for (folder, source), summary in zip(wanted, summaries):
            views.save_summary(stage.file(folder), summary, estimator, source)
    elif stage.rule == "tensors" and estimator.from_correlations:
        backend = Backend.on(device)
        tensors = many_scans.tensors_of(scans(), names, stage.order, estimator, backend, limits)
        for (folder, source), tensor in zip(wanted, tensors):
            views.save_view(stage.file(folder), tensor, source)
    else:
        for (folder, source), series in zip(wanted, scans()):
            for part in missing[folder]:
                view = measures.of_order(series, names, part.order, estimator, device, limits)
                if view.error:
                    log.info("Error against exact values: %s", view.error)
                views.save_view(part.file(folder), view, source)
    job.write_receipt(part.file(folder) for folder in sources for part in parts)
