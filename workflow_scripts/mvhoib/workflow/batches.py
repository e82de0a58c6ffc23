"""How the subjects are divided among the jobs of each per-subject stage."""

import os
import re
from collections import Counter
from collections.abc import Iterable
from functools import cache
from math import ceil
from pathlib import Path

from mvhoib.base.files import fingerprint
from mvhoib.information.cost import holds_grams
from mvhoib.inputs.subject import Scan, Subject
from mvhoib.workflow import needs
from mvhoib.workflow.analysis import Analysis
from mvhoib.workflow.cutting import Needs, most_in_a_job
from mvhoib.workflow.job import subject_records
from mvhoib.workflow.sizing import Shape, Sizing, spread_over
from mvhoib.workflow.stages import GRAPH, SERIES, Stage
from mvhoib.workflow.study import Study
from mvhoib.workflow.views import Views

_MOST_DECLARED = 2000  # subjects: Snakemake takes a second for every 8,000 inputs
_LEAST_SECONDS = 2  # of a batch's work
_LEAST_IMAGE_SECONDS = 10  # since their libraries take long to import


def _rows(batch: str) -> slice:
    """Return a batch's places in the sheet. One that an earlier release named has none."""
    named = re.fullmatch(r"batch(\d+)-(\d+)", batch)
    return slice(int(named[1]) - 1, int(named[2])) if named else slice(0, 0)


class Batches:
    """A batch holds consecutive subjects of the sheet, and is named for them, as `batch11-20`.

    The subjects of the setting `only` form one more batch, whose name is `self.only`.
    """

    def __init__(self, study: Study, analysis: Analysis, sizing: Sizing, views: Views) -> None:
        self._study = study
        self._analysis = analysis
        self._sizing = sizing
        self._views = views
        self.only = f"only-{fingerprint(study.settings.only)[:8]}"
        self.names = cache(self._names)
        self.series_needs = cache(self._series_needs)

    def _size(self, stage: Stage) -> int:
        """Return the number of subjects in a job of this stage."""
        study, least = self._study, _LEAST_SECONDS
        if stage == SERIES:
            sampled = (needs.of_scans(subject.scans) for subject in spread_over(study.used))
            each = max(sampled, key=lambda each: each.worst_seconds, default=Needs())
            least = _LEAST_IMAGE_SECONDS if study.has_images else least
        else:
            each = self.subject_needs(stage)
        subjects = max(study.size, 1)
        count = self._sizing.count_jobs(each, subjects, least, gpu=stage not in (SERIES, GRAPH))
        if stage == SERIES:  # each job parses a file of many scans whole
            in_a_file = max((scan.part.row[1] for scan in study.scans if scan.part), default=1)
            count = min(count, ceil(subjects / in_a_file))
        elif not study.settings.batch_size:
            return ceil(subjects / count)
        fitting = max(most_in_a_job(each, self._sizing.max_minutes), 1)
        return min(study.settings.batch_size or ceil(subjects / count), fitting)

    def _series_needs(self, batch: str) -> Needs:
        return needs.of_scans([scan for scans in self.scans(batch).values() for scan in scans])

    def view_needs(self, stage: Stage, shape: Shape | None = None) -> Needs:
        """Return the needs of one subject. The frames are measured if the time depends on them."""
        estimator = self._analysis.estimator_of_stage(stage)
        frames_matter = holds_grams(estimator) or not (
            estimator.from_correlations or stage == GRAPH
        )
        shape = shape or (self._sizing.measured_shape if frames_matter else self._sizing.shape)
        memory_gb = self._analysis.limits.memory_gb
        return needs.of_view(
            stage.rule, estimator, stage.order, shape.regions, shape.frames, memory_gb
        )

    def subject_needs(self, stage: Stage, shape: Shape | None = None) -> Needs:
        """Return the needs of all that a job of this stage writes for one subject."""
        parts = (part for part in self._views.written_by(stage) if part.order > 1)
        return sum((self.view_needs(part, shape) for part in parts), Needs())

    def job_needs(self, stage: Stage, batch: str) -> Needs:
        """Return the needs of a batch of views, from each subject's frames once they are known."""
        members = self.members(batch)
        receipts = self.sources(stage, batch)
        if not (self._sizing.has_started and all(map(os.path.exists, receipts))):
            return self.subject_needs(stage) * len(members)
        records = subject_records(receipts)
        own = (records.get(subject.id, {"reason": "unknown"}) for subject in members)
        total = Needs(memory=6e8)
        for frames, count in Counter(r["frames"] for r in own if not r["reason"]).items():
            total += self.subject_needs(stage, Shape(self._sizing.shape.regions, frames)) * count
        return total

    def _names(self, stage: Stage = SERIES) -> list[str]:
        def batches_of(size: int) -> list[str]:
            starts = range(0, self._study.size, size)
            names = (f"batch{at + 1}-{min(at + size, self._study.size)}" for at in starts)
            return [self.receipt(stage, name) for name in names]

        receipts = batches_of(size := self._size(stage))
        if not self._study.settings.batch_size:
            receipts = self._sizing.cut(self.receipt(stage, "batch1-*"), batches_of, size)
        return [Path(receipt).stem for receipt in receipts]

    def members(self, batch: str) -> list[Subject]:
        used = self._study.used
        if batch == self.only:
            asked = set(self._study.settings.only)
            return [subject for subject in used if {subject.id, subject.name} & asked]
        return used[_rows(batch)]

    def covering(self, source: Stage, batch: str) -> list[str]:
        """Return the receipts of an earlier stage that cover a batch's subjects."""
        if batch == self.only:
            return [self.receipt(source, batch)]
        own = _rows(batch)
        others = ((name, _rows(name)) for name in self.names(source))
        names = (name for name, rows in others if rows.start < own.stop and own.start < rows.stop)
        return [self.receipt(source, name) for name in names]

    def sources(self, stage: Stage, batch: str) -> list[str]:
        """Return the series' receipts that cover a batch of views."""
        return self.covering(SERIES, batch)

    def summaries(self, estimator: str, order: str, batch: str) -> list[str]:
        """Return the receipts of the summaries that a batch's tensors fall out of, if any."""
        source = self._views.of_order(estimator, int(order))
        return self.covering(source, batch) if source.rule == "summaries" else []

    def scans(self, batch: str) -> dict[str, list[Scan]]:
        return {subject.id: subject.scans for subject in self.members(batch)}

    def files(self, batch: str) -> list[str]:
        """Return all files of a batch's scans."""
        scans = (scan for subject in self.members(batch) for scan in subject.scans)
        return list(dict.fromkeys(file for scan in scans for file in scan.files()))

    def declared_files(self, batch: str) -> list[str]:
        """Return those that Snakemake is told of. A large cohort's are in the fingerprint alone."""
        is_large = self._study.size > _MOST_DECLARED and not self._study.simulated
        return [] if is_large else self.files(batch)

    def receipt(self, stage: Stage, batch: str) -> str:
        return self._study.path(f"work/batches/{stage.folder}/{batch}.json")

    def receipts(self, stages: Iterable[Stage]) -> list[str]:
        """Return the receipts of all batches of these stages."""
        once = dict.fromkeys(stages)
        return [self.receipt(stage, batch) for stage in once for batch in self.names(stage)]
