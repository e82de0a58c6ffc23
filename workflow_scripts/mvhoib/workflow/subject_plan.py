"""A study up to its subjects' views: checked settings, subjects, batches and their paths.

It imports nothing heavy, and opens no subject's file while the Snakefile is parsed.
"""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache, cached_property
from math import ceil
from pathlib import Path
from typing import Any

from mvhoib.errors import InputError, raise_together
from mvhoib.files import fingerprint
from mvhoib.information.cost import holds_grams
from mvhoib.inputs.catalogue import CC200, CC200_TABLES
from mvhoib.inputs.checks import cohort_problems, column_problems
from mvhoib.inputs.sheet import read_sheet
from mvhoib.inputs.subject import Subject
from mvhoib.models.registry import BASELINE
from mvhoib.settings.estimator import Estimator
from mvhoib.settings.plain import part_of, plain
from mvhoib.settings.reading import resolve
from mvhoib.settings.sections import ScanLimits, WorkLimits
from mvhoib.settings.stages import AtlasSource, Question, SeriesSettings
from mvhoib.simulation.roster import simulated_subjects
from mvhoib.workflow import needs, shape
from mvhoib.workflow.briefing import Briefing, Outline, Scans, briefed_scans
from mvhoib.workflow.cluster import Terms, negotiate
from mvhoib.workflow.cutting import Needs, count_jobs, most_in_a_job
from mvhoib.workflow.shape import Shape
from mvhoib.workflow.stages import GRAPH, SERIES, Stage
from mvhoib.workflow.validation import setting_problems

_BATCH_SIZES = {"series": 100, "preprocessed": 30, "raw": 6}
_MOST_DECLARED = 2000  # subjects: Snakemake takes a second for every 8,000 inputs
_PEEKED = 15  # series files that vote on the regions, where no atlas names them
_ONE_JOB_SECONDS = 20  # of a stage of views


class SubjectPlan:
    """Raises one InputError with all problems of the config and the sheet.

    A plan that is made `in_a_job` takes the main process's briefing instead of the sheet.
    `on_slurm` tells, once Snakemake knows, whether jobs will be submitted there.
    """

    def __init__(
        self,
        config: Mapping[str, Any],
        labelled: bool = True,
        in_a_job: bool = False,
        on_slurm: Callable[[], bool] = bool,
    ) -> None:
        self.config, (self.settings, problems) = dict(config), resolve(config)
        settings, self.labelled, self.on_slurm = self.settings, labelled, on_slurm
        self.results = os.path.normpath(os.path.expanduser(settings.results))
        self.question = part_of(settings, Question)
        self.simulated = not settings.samples
        self.sheet = settings.samples or self.path("simulated/samples.tsv")
        self.models = list(dict.fromkeys(name for name in settings.models if name != BASELINE))
        self.named = f"only-{fingerprint(settings.only)[:8]}"
        self.limits = part_of(settings.information, WorkLimits)
        self.briefing = Briefing.find(self._briefing_folder) if in_a_job else None
        self.problems, self.awaits_download = list[str](), False
        if self.briefing:
            vars(self).update(vars(self.briefing))
        else:
            self._check(problems)
        self.kinds, self.sites = set(self.outline.kinds), list(self.outline.sites)
        self.has_images = self.outline.has_images
        self.graph_estimator = self.estimator(settings.information.pairwise)
        self.size_of, self.series_needs = cache(self._size_of), cache(self._series_needs)

    def _check(self, problems: list[str]) -> None:
        settings, faults = self.settings, self._read[1]
        problems += setting_problems(settings, self.used) + faults
        if self.labelled and self.subjects:
            problems += cohort_problems(self.used, self.question, settings.folds, self.sheet)
            problems += column_problems(self.used, settings, self.sheet)
        self.awaits_download = bool(settings.download and faults)  # files are missing
        self.problems = problems
        if not self.awaits_download:
            raise_together(problems)

    @cached_property
    def _read(self) -> tuple[list[Subject], list[str]]:
        if self.simulated:
            return simulated_subjects(self.settings.simulation, self.path("simulated")), []
        return read_sheet(self.settings, self.labelled)

    @property
    def subjects(self) -> list[Subject]:
        return self._read[0]

    @cached_property
    def used(self) -> list[Subject]:
        return [subject for subject in self.subjects if not subject.left_out]

    @cached_property
    def outline(self) -> Outline:
        scans = [scan for subject in self.used for scan in subject.scans]
        return Outline(
            len(self.used),
            tuple(sorted({scan.kind for scan in scans})),
            any(scan.is_image for scan in scans),
            tuple(sorted({subject.site for subject in self.used})),
            tuple(s.scans[0].path for s in self.used[:_PEEKED] if s.scans),
        )

    @cached_property
    def terms(self) -> Terms:
        cluster = self.settings.cluster
        return negotiate(cluster, self.settings.device) if self.on_slurm() else Terms.of(cluster)

    @property
    def longest(self) -> int:
        """The minutes that a job may ask for, wherever it runs."""
        return min(self.terms.cpu_minutes, self.terms.gpu_minutes)

    @cached_property
    def shape(self) -> Shape:
        """Good enough to cut jobs by. Their number changes no result."""
        known = None if self.simulated else shape.guessed(self.atlas_source())
        return known or self.measured_shape

    @cached_property
    def measured_shape(self) -> Shape:
        if self.simulated:
            return Shape(self.settings.simulation.regions, self.settings.simulation.frames)
        try:
            return shape.measured(self.atlas_source(), self.used, fetch=False)
        except InputError:  # the estimate of the study's cost raises it
            return Shape(shape.USUAL_REGIONS, shape.USUAL_FRAMES)

    @cached_property
    def _briefing_folder(self) -> Path:
        return Path(self.path(f"work/briefings/{fingerprint(plain(self.settings))[:16]}"))

    def brief_jobs(self) -> None:
        own = Briefing(self.outline, self.terms, self.shape, self.measured_shape, self.series_size)
        batches = [self.named] if self.settings.only else self.batches
        own.leave(self._briefing_folder, {batch: self.scans(batch) for batch in batches})

    def path(self, name: str) -> str:
        return os.path.join(self.results, name)

    def folders(self) -> list[Path]:
        return [Path(self.path("subjects")) / subject.id for subject in self.used]

    @cached_property
    def series_size(self) -> int:
        """Subjects in a job of series."""
        kinds, count = ["series"] if self.simulated else self.kinds, max(self.outline.subjects, 1)
        usual = min((_BATCH_SIZES[kind] for kind in kinds), default=1)
        sampled = (needs.of_scans(subject.scans) for subject in shape.spread_over(self.used))
        dearest = max(sampled, key=lambda own: own.most, default=Needs())
        fitting = max(most_in_a_job(dearest, self.terms.cpu_minutes), 1)
        return min(self.settings.batch_size or ceil(count / ceil(count / usual)), fitting)

    def _series_needs(self, batch: str) -> Needs:
        return needs.of_scans([scan for own in self.scans(batch).values() for scan in own])

    def view_needs(self, stage: Stage, known: Shape | None = None) -> Needs:
        """Of one subject. Where the time turns on the frames, they are looked up."""
        estimator = self.graph_estimator if stage == GRAPH else self.estimator(stage.estimator)
        dear = holds_grams(estimator) or (stage != GRAPH and not estimator.from_correlations)
        own = known or (self.measured_shape if dear else self.shape)
        return needs.of_view(
            stage.rule, estimator, stage.order, own.regions, own.frames, self.limits.memory_gb
        )

    def _size_of(self, stage: Stage) -> int:
        """Subjects in a job of this stage."""
        if stage == SERIES:
            return self.series_size
        each, count = self.view_needs(stage), max(self.outline.subjects, 1)
        by_cost = ceil(count / count_jobs(each, count, self.longest, _ONE_JOB_SECONDS))
        return min(self.settings.batch_size or by_cost, max(most_in_a_job(each, self.longest), 1))

    def batches_of(self, stage: Stage) -> list[str]:
        count = ceil(self.outline.subjects / self.size_of(stage))
        return [f"batch{number:04}" for number in range(1, count + 1)]

    @property
    def batches(self) -> list[str]:
        return self.batches_of(SERIES)

    def _places(self, stage: Stage, batch: str) -> range:
        size, number = self.size_of(stage), int(batch.removeprefix("batch"))
        return range((number - 1) * size, min(number * size, self.outline.subjects))

    def members(self, batch: str, stage: Stage = SERIES) -> list[Subject]:
        if batch == self.named:
            return [s for s in self.used if {s.id, s.name} & set(self.settings.only)]
        return [self.used[at] for at in self._places(stage, batch)]

    def sources(self, stage: Stage, batch: str) -> tuple[list[str], tuple[int, int]]:
        """The series' receipts that hold a batch of views, and its span among their subjects."""
        if batch == self.named:  # a name may stand for a person in two conditions
            return [self.receipt(SERIES, batch)], (0, 2 * len(self.settings.only))
        places, size = self._places(stage, batch), self.series_size
        first, last = places[0] // size, places[-1] // size
        receipts = [self.receipt(SERIES, f"batch{n + 1:04}") for n in range(first, last + 1)]
        return receipts, (places.start - first * size, places.stop - first * size)

    def scans(self, batch: str) -> Scans:
        if self.briefing:
            return briefed_scans(self._briefing_folder, batch)
        return {subject.id: subject.scans for subject in self.members(batch)}

    def files(self, batch: str) -> list[str]:
        """The inputs that Snakemake watches. Those of a large cohort are left to the receipts."""
        if self.outline.subjects > _MOST_DECLARED and not self.simulated:
            return []
        scans = (scan for own in self.scans(batch).values() for scan in own)
        return list(dict.fromkeys(file for scan in scans for file in scan.files()))

    def sheet_rows(self) -> list[Subject]:
        return [replace(subject, scans=[]) for subject in self.subjects]

    def simulated_files(self) -> list[str]:
        files = [file for subject in self.used for file in subject.scans[0].files()]
        return self.simulated_atlas() + files

    def simulated_atlas(self) -> list[str]:
        images = self.simulated and self.settings.simulation.images
        return [self.path(f"simulated/atlas.{suffix}") for suffix in ("nii", "tsv") if images]

    def atlas_source(self) -> AtlasSource:
        atlas, images = self.settings.atlas, self.has_images
        if simulated := self.simulated_atlas():
            atlas = replace(atlas, image=simulated[0], labels=simulated[1])
        if atlas.name == CC200 and not atlas.files:
            beside = (os.path.join(os.path.dirname(self.sheet), name) for name in CC200_TABLES)
            atlas = replace(atlas, labels=next(filter(os.path.isfile, beside), None))
        known = atlas.name or atlas.files or images
        peeked = () if known else self.outline.first_files
        return AtlasSource(
            **vars(atlas),
            for_images=images,
            peeked=peeked,
            layout=self.settings.layout,
            selection=self.settings.series,
        )

    def atlas_files(self) -> list[str]:
        source = self.atlas_source()
        return [*source.files, *source.peeked]

    def series_settings(self) -> SeriesSettings:
        settings = self.settings
        chosen = SeriesSettings(
            layout=settings.layout, selection=settings.series, qc=part_of(settings.qc, ScanLimits)
        )
        if not self.has_images:
            return chosen
        return replace(
            chosen,
            denoise=settings.denoise,
            method=settings.atlas.method,
            tr=settings.images.tr,
            slice_order=settings.images.slice_order,
        )

    def estimator(self, name: str) -> Estimator:
        return Estimator.among(name, self.settings.information)

    def receipt(self, stage: Stage, batch: str) -> str:
        return self.path(f"work/batches/{stage.folder}/{batch}.json")

    def receipts(self, stage: Stage) -> list[str]:
        return [self.receipt(stage, batch) for batch in self.batches_of(stage)]
