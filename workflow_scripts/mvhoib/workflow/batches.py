"""How the subjects are divided among the jobs of each per-subject stage."""

import os
from collections import Counter
from collections.abc import Iterable
from functools import cache, cached_property
from math import ceil

from mvhoib.base.files import fingerprint
from mvhoib.information.cost import holds_grams
from mvhoib.inputs.subject import Scan, Subject
from mvhoib.workflow import needs
from mvhoib.workflow.analysis import Analysis
from mvhoib.workflow.cutting import Needs, count_jobs, most_in_a_job
from mvhoib.workflow.job import subject_records
from mvhoib.workflow.sizing import Shape, Sizing, spread_over
from mvhoib.workflow.stages import GRAPH, SERIES, Stage
from mvhoib.workflow.study import Study

_SERIES_BATCH_SIZES = {"series": 100, "preprocessed": 30, "raw": 6}  # by kind of scan
_MOST_DECLARED = 2000  # subjects: Snakemake takes a second for every 8,000 inputs
_ONE_JOB_SECONDS = 20  # a stage of views that takes less is not cut


class Batches:
    """Batches are named `batch0001` and so on, and hold consecutive subjects of the sheet.

    The subjects of the setting `only` form one more batch, whose name is `self.only`.
    """

    def __init__(self, study: Study, analysis: Analysis, sizing: Sizing) -> None:
        self._study = study
        self._analysis = analysis
        self._sizing = sizing
        self.only = f"only-{fingerprint(study.settings.only)[:8]}"
        self.size = cache(self._size)
        self.series_needs = cache(self._series_needs)

    @cached_property
    def _series_size(self) -> int:
        study = self._study
        kinds = ["series"] if study.simulated else study.kinds
        usual = min((_SERIES_BATCH_SIZES[kind] for kind in kinds), default=1)
        in_a_file = (scan.part.row[1] for scan in study.scans if scan.part)
        usual = max([usual, *in_a_file])  # each job parses such a file whole
        subjects = max(study.size, 1)
        evened = ceil(subjects / ceil(subjects / usual))
        sampled = (needs.of_scans(subject.scans) for subject in spread_over(study.used))
        slowest = max(sampled, key=lambda each: each.worst_seconds, default=Needs())
        fitting = max(most_in_a_job(slowest, self._sizing.submit_options.cpu_minutes), 1)
        return min(study.settings.batch_size or evened, fitting)

    def _size(self, stage: Stage) -> int:
        """Return the number of subjects in a job of this stage."""
        if stage == SERIES:
            return self._series_size
        each = self.view_needs(stage)
        subjects = max(self._study.size, 1)
        limit = self._sizing.max_minutes
        by_cost = ceil(subjects / count_jobs(each, subjects, limit, _ONE_JOB_SECONDS))
        return min(self._study.settings.batch_size or by_cost, max(most_in_a_job(each, limit), 1))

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

    def job_needs(self, stage: Stage, batch: str) -> Needs:
        """Return the needs of a batch of views, from each subject's frames once they are known."""
        members = self.members(batch, stage)
        receipts = self.sources(stage, batch)
        if not (self._sizing.has_started and all(map(os.path.exists, receipts))):
            return self.view_needs(stage) * len(members)
        records = subject_records(receipts)
        own = (records.get(subject.id, {"reason": "unknown"}) for subject in members)
        total = Needs(memory=6e8)
        for frames, count in Counter(r["frames"] for r in own if not r["reason"]).items():
            total += self.view_needs(stage, Shape(self._sizing.shape.regions, frames)) * count
        return total

    def names(self, stage: Stage = SERIES) -> list[str]:
        count = ceil(self._study.size / self.size(stage))
        return [f"batch{number:04}" for number in range(1, count + 1)]

    def _positions(self, stage: Stage, batch: str) -> range:
        size = self.size(stage)
        number = int(batch.removeprefix("batch"))
        return range((number - 1) * size, min(number * size, self._study.size))

    def members(self, batch: str, stage: Stage = SERIES) -> list[Subject]:
        used = self._study.used
        if batch == self.only:
            asked = set(self._study.settings.only)
            return [subject for subject in used if {subject.id, subject.name} & asked]
        return [used[position] for position in self._positions(stage, batch)]

    def sources(self, stage: Stage, batch: str) -> list[str]:
        """Return the series' receipts that cover a batch of views."""
        if batch == self.only:
            return [self.receipt(SERIES, batch)]
        size = self.size(SERIES)
        numbers = sorted({position // size + 1 for position in self._positions(stage, batch)})
        return [self.receipt(SERIES, f"batch{number:04}") for number in numbers]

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
        return [self.receipt(stage, batch) for stage in stages for batch in self.names(stage)]
