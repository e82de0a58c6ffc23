"""How the subjects are divided among the jobs of each per-subject stage."""

from collections.abc import Iterable
from functools import cache, cached_property
from math import ceil

from mvhoib.base.files import fingerprint
from mvhoib.information.cost import holds_grams
from mvhoib.inputs.subject import Subject
from mvhoib.workflow import needs
from mvhoib.workflow.analysis import Analysis
from mvhoib.workflow.cutting import Needs, count_jobs, most_in_a_job
from mvhoib.workflow.plan_cache import ScansBySubject, cached_scans
from mvhoib.workflow.shape import Shape, spread_over
from mvhoib.workflow.sizing import Sizing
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
        if study.cache:
            return study.cache.series_batch_size
        kinds = ["series"] if study.simulated else study.cohort.kinds
        usual = min((_SERIES_BATCH_SIZES[kind] for kind in kinds), default=1)
        usual = max(usual, study.cohort.most_in_a_file)  # each job parses such a file whole
        subjects = max(study.cohort.subjects, 1)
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
        subjects = max(self._study.cohort.subjects, 1)
        limit = self._sizing.max_minutes
        by_cost = ceil(subjects / count_jobs(each, subjects, limit, _ONE_JOB_SECONDS))
        return min(self._study.settings.batch_size or by_cost, max(most_in_a_job(each, limit), 1))

    def _series_needs(self, batch: str) -> Needs:
        return needs.of_scans([scan for scans in self.scans(batch).values() for scan in scans])

    def view_needs(self, stage: Stage, shape: Shape | None = None) -> Needs:
        """Return the needs of one subject. The frames are measured if the time depends on them."""
        analysis = self._analysis
        if stage == GRAPH:
            estimator = analysis.graph_estimator
            frames_matter = holds_grams(estimator)
        else:
            estimator = analysis.estimator(stage.estimator)
            frames_matter = holds_grams(estimator) or not estimator.from_correlations
        shape = shape or (self._sizing.measured_shape if frames_matter else self._sizing.shape)
        memory_gb = analysis.limits.memory_gb
        return needs.of_view(
            stage.rule, estimator, stage.order, shape.regions, shape.frames, memory_gb
        )

    def names(self, stage: Stage = SERIES) -> list[str]:
        count = ceil(self._study.cohort.subjects / self.size(stage))
        return [f"batch{number:04}" for number in range(1, count + 1)]

    def _positions(self, stage: Stage, batch: str) -> range:
        size = self.size(stage)
        number = int(batch.removeprefix("batch"))
        return range((number - 1) * size, min(number * size, self._study.cohort.subjects))

    def members(self, batch: str, stage: Stage = SERIES) -> list[Subject]:
        used = self._study.used
        if batch == self.only:
            asked = set(self._study.settings.only)
            return [subject for subject in used if {subject.id, subject.name} & asked]
        return [used[position] for position in self._positions(stage, batch)]

    def sources(self, stage: Stage, batch: str) -> tuple[list[str], tuple[int, int]]:
        """Return the series' receipts that cover a batch of views, and its slice of them."""
        if batch == self.only:  # a name may stand for a person in several conditions
            return [self.receipt(SERIES, batch)], (0, len(self.scans(batch)))
        positions = self._positions(stage, batch)
        size = self.size(SERIES)
        first = positions[0] // size
        last = positions[-1] // size
        receipts = [self.receipt(SERIES, f"batch{n + 1:04}") for n in range(first, last + 1)]
        return receipts, (positions.start - first * size, positions.stop - first * size)

    def scans(self, batch: str) -> ScansBySubject:
        if self._study.cache:
            return cached_scans(self._study.settings, batch)
        return {subject.id: subject.scans for subject in self.members(batch)}

    def declared_inputs(self, batch: str) -> list[str]:
        """Return the files that Snakemake watches. A large cohort's are left to the receipts."""
        if self._study.cohort.subjects > _MOST_DECLARED and not self._study.simulated:
            return []
        scans = (scan for scans in self.scans(batch).values() for scan in scans)
        return list(dict.fromkeys(file for scan in scans for file in scan.files()))

    def receipt(self, stage: Stage, batch: str) -> str:
        return self._study.path(f"work/batches/{stage.folder}/{batch}.json")

    def receipts(self, stages: Iterable[Stage]) -> list[str]:
        """Return the receipts of all batches of these stages."""
        return [self.receipt(stage, batch) for stage in stages for batch in self.names(stage)]
