"""What the user has given: the checked settings, the sheet's subjects and the atlas."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from mvhoib.errors import raise_together
from mvhoib.inputs import xcpd
from mvhoib.inputs.catalogue import CC200, CC200_TABLES
from mvhoib.inputs.checks import cohort_problems, column_problems
from mvhoib.inputs.frames import with_companions
from mvhoib.inputs.outcomes import rows_for
from mvhoib.inputs.sheet import read_sheet
from mvhoib.inputs.subject import Subject
from mvhoib.settings.plain import part_of
from mvhoib.settings.reading import resolve
from mvhoib.settings.sections import Folds, ScanLimits
from mvhoib.settings.stages import AtlasSource, Question, ScanSlice, SeriesSettings
from mvhoib.simulation.roster import simulated_subjects
from mvhoib.workflow.validation import setting_problems

_PEEKED_FILES = 15  # series files that vote on the regions, where no atlas names them


@dataclass(frozen=True)
class CohortSummary:
    """All that planning needs to know of the subjects in use.

    `kinds` are the kinds of scan. `first_files` show the regions where no atlas names them,
    and `first_parts` pick their scans. `most_in_a_file` counts the scans that one file holds.
    `too_few` says why the cohort cannot be cross-validated, if it cannot.
    """

    subjects: int
    kinds: tuple[str, ...]
    has_images: bool
    sites: tuple[str, ...]
    first_files: tuple[str, ...]
    first_parts: tuple[ScanSlice | None, ...]
    most_in_a_file: int
    too_few: str


class Study:
    """A study's settings and subjects. Raises one InputError with all of their problems.

    With `labelled` false, the sheet needs no labels. Unless it is `checked`, it reads the sheet
    only when asked to.
    """

    def __init__(
        self, config: Mapping[str, Any], labelled: bool = True, checked: bool = True
    ) -> None:
        self.settings, config_problems = resolve(config)
        self.labelled = labelled
        self.results = os.path.normpath(os.path.expanduser(self.settings.results))
        self.question = part_of(self.settings, Question)
        self.describes = self.settings.design == "describe"
        self.simulated = not self.settings.samples
        self.sheet = self.settings.samples or self.path("simulated/samples.tsv")
        self.problems = config_problems + self._find_problems() if checked else []
        # Missing files must not stop the target `download`. Other targets raise `problems` later.
        self.awaits_download = bool(self.problems and self.settings.download and self._sheet[1])
        if not self.awaits_download:
            raise_together(self.problems)

    def _find_problems(self) -> list[str]:
        settings = self.settings
        problems = setting_problems(settings, self.used) + self._sheet[1]
        if self.labelled and self.subjects:
            problems += cohort_problems(self.used, self.question, self.folds, self.sheet)
            problems += column_problems(self.used, settings, self.sheet)
            if (
                not problems
                and self.cohort.too_few
                and set(settings.experiments) - {"networks", "dynamics"}
            ):
                problems.append(f"{self.cohort.too_few} Or drop the experiments, which train.")
        return problems

    @cached_property
    def _sheet(self) -> tuple[list[Subject], list[str]]:
        """The sheet's subjects, and its problems."""
        if self.simulated:
            return simulated_subjects(self.settings.simulation, self.path("simulated")), []
        return read_sheet(self.settings, self.labelled)

    @property
    def subjects(self) -> list[Subject]:
        """All subjects of the sheet."""
        return self._sheet[0]

    @cached_property
    def used(self) -> list[Subject]:
        """The subjects whom no filter or label leaves out."""
        return [subject for subject in self.subjects if not subject.left_out]

    @cached_property
    def cohort(self) -> CohortSummary:
        scans = [scan for subject in self.used for scan in subject.scans]
        first = [subject.scans[0] for subject in self.used[:_PEEKED_FILES] if subject.scans]
        too_few = rows_for(self.question).too_few_for(self.settings.folds, self.used, self.sheet)
        return CohortSummary(
            subjects=len(self.used),
            kinds=tuple(sorted({scan.kind for scan in scans})),
            has_images=any(scan.is_image for scan in scans),
            sites=tuple(sorted({subject.site for subject in self.used})),
            first_files=tuple(scan.path for scan in first),
            first_parts=tuple(scan.part for scan in first),
            most_in_a_file=max((scan.part.row[1] for scan in scans if scan.part), default=1),
            too_few=too_few if self.labelled else "",
        )

    @property
    def folds(self) -> Folds | None:
        """The folds, or None if the cohort is so small that it gets the tests alone."""
        return None if self.cohort.too_few else self.settings.folds

    def path(self, name: str) -> str:
        """Return the path of a file under `results`."""
        return os.path.join(self.results, name)

    def folder_of(self, subject: Subject) -> Path:
        return Path(self.results, "subjects", subject.id)

    def sheet_rows(self) -> list[Subject]:
        """Return all subjects without their scans, which the cohort does not depend on."""
        return [replace(subject, scans=[]) for subject in self.subjects]

    def simulated_files(self) -> list[str]:
        return [file for subject in self.used for file in subject.scans[0].files()]

    def simulated_atlas(self) -> list[str]:
        """Return the image and the labels of the demo's atlas, if it has one."""
        if not (self.simulated and self.settings.simulation.images):
            return []
        return [self.path("simulated/atlas.nii"), self.path("simulated/atlas.tsv")]

    def atlas_source(self) -> AtlasSource:
        """Return where the regions come from: an atlas, or else the first series files."""
        atlas = self.settings.atlas
        if simulated := self.simulated_atlas():
            atlas = replace(atlas, image=simulated[0], labels=simulated[1])
        if atlas.name == CC200 and not atlas.files:
            beside = (os.path.join(os.path.dirname(self.sheet), name) for name in CC200_TABLES)
            atlas = replace(atlas, labels=next(filter(os.path.isfile, beside), None))
        dataset = self.settings.images.xcpd
        if dataset and self.cohort.first_files and not (atlas.name or atlas.labels):
            atlas = replace(atlas, labels=xcpd.atlas_table(dataset, self.cohort.first_files[0]))
        has_atlas = atlas.name or atlas.files or self.cohort.has_images
        return AtlasSource(
            **vars(atlas),
            for_images=self.cohort.has_images,
            peeked=() if has_atlas else self.cohort.first_files,
            peeked_parts=() if has_atlas else self.cohort.first_parts,
            subset=self.settings.regions,
            layout=self.settings.layout,
            selection=self.settings.series,
        )

    def atlas_files(self, source: AtlasSource | None = None) -> list[str]:
        """Return all files that the regions are read from."""
        source = source or self.atlas_source()
        files = (file for path in source.files for file in with_companions(path))
        return list(dict.fromkeys([*files, *source.peeked]))

    def label_tables(self) -> list[str]:
        """Return the atlas's label table, if it has one. It may name networks."""
        labels = self.atlas_source().labels
        return [labels] if labels else []

    def series_settings(self) -> SeriesSettings:
        """Return the settings that shape a subject's series. Some count only for images."""
        settings = self.settings
        for_series = SeriesSettings(
            layout=settings.layout, selection=settings.series, qc=part_of(settings.qc, ScanLimits)
        )
        if not self.cohort.has_images:
            return replace(for_series, tr=settings.images.tr) if settings.events else for_series
        return replace(
            for_series,
            denoise=settings.denoise,
            method=settings.atlas.method,
            tr=settings.images.tr,
            slice_order=settings.images.slice_order,
        )
