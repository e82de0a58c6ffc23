"""What the user has given: the checked settings, the sheet's subjects and the atlas."""

import os
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from mvhoib.errors import raise_together
from mvhoib.inputs import xcpd
from mvhoib.inputs.catalogue import CC200, CC200_TABLES
from mvhoib.inputs.checks import cohort_problems, column_problems
from mvhoib.inputs.frames import with_companions
from mvhoib.inputs.outcomes import rows_for
from mvhoib.inputs.sheet import SheetContents, read_sheet
from mvhoib.inputs.subject import Scan, Subject
from mvhoib.settings.plain import part_of
from mvhoib.settings.reading import resolve
from mvhoib.settings.sections import Folds, ScanLimits
from mvhoib.settings.split_key import SplitKey, fold_keys, for_each_level
from mvhoib.settings.stages import AtlasSource, Question, SeriesSettings
from mvhoib.simulation.roster import simulated_subjects
from mvhoib.workflow.validation import setting_problems

_PEEKED_FILES = 15  # series files that vote on the regions, where no atlas names them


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
        self.awaits_download = bool(
            self.problems and self.settings.download and self._sheet.problems
        )
        if not self.awaits_download:
            raise_together(self.problems)

    def _find_problems(self) -> list[str]:
        settings = self.settings
        problems = setting_problems(settings, self.used) + self._sheet.problems
        if self.labelled and self.subjects:
            problems += cohort_problems(self.used, self.question, self.folds, self.sheet)
            problems += column_problems(self.used, settings, self.sheet)
            if (
                not problems
                and self.too_few
                and set(settings.experiments) - {"networks", "dynamics", "replication"}
            ):
                problems.append(
                    f"{self.too_few} Or remove the experiments, since they train models."
                )
        return problems

    @cached_property
    def _sheet(self) -> SheetContents:
        if self.simulated:
            subjects = simulated_subjects(self.settings.simulation, self.path("simulated"))
            return SheetContents(subjects, [], [])
        return read_sheet(self.settings, self.labelled)

    @property
    def subjects(self) -> list[Subject]:
        """All subjects of the sheet."""
        return self._sheet.subjects

    @property
    def sheet_notes(self) -> list[str]:
        """Sentences on what the sheet was taken to mean. They repeat no warning of the log."""
        return self._sheet.notes

    @cached_property
    def used(self) -> list[Subject]:
        """The subjects whom no filter or label leaves out."""
        return [subject for subject in self.subjects if not subject.left_out]

    @property
    def size(self) -> int:
        return len(self.used)

    @cached_property
    def scans(self) -> list[Scan]:
        return [scan for subject in self.used for scan in subject.scans]

    @cached_property
    def kinds(self) -> list[str]:
        """The kinds of scan: series, preprocessed or raw."""
        return sorted({scan.kind for scan in self.scans})

    @cached_property
    def has_images(self) -> bool:
        return any(scan.is_image for scan in self.scans)

    @cached_property
    def sites(self) -> list[str]:
        return sorted({subject.site for subject in self.used})

    @cached_property
    def too_few(self) -> str:
        """Why the cohort cannot be cross-validated, if it cannot."""
        rows = rows_for(self.question)
        return rows.too_few_for(self.settings.folds, self.used, self.sheet) if self.labelled else ""

    @property
    def folds(self) -> Folds | None:
        """The folds, or None if the cohort is so small that it gets the tests alone."""
        return None if self.too_few else self.settings.folds

    def splits(self, *groups: str) -> list[SplitKey]:
        """List the split of each model in `folds`, `half`, `final`, `loso` or `repeated`."""
        settings = self.settings
        seed, count = settings.seed, settings.folds.count
        repeats = range(seed + 1, seed + settings.protocol.repeats)
        keys = {
            "folds": fold_keys(seed, count),
            "half": [SplitKey(seed, "half"), SplitKey(seed, "half", 2)],
            "final": [SplitKey(seed, "all")],
            "loso": [SplitKey(seed, "site", n + 1) for n in range(len(self.sites))],
            "repeated": [key for repeat in repeats for key in fold_keys(repeat, count)],
        }
        return for_each_level(
            (key for group in groups for key in keys[group]), len(settings.levels)
        )

    def path(self, name: str) -> str:
        """Return the path of a file under `results`."""
        return os.path.normpath(os.path.join(self.results, name))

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
        first = [subject.scans[0] for subject in self.used[:_PEEKED_FILES] if subject.scans]
        if (dataset := self.settings.images.xcpd) and first and not (atlas.name or atlas.labels):
            atlas = replace(atlas, labels=xcpd.atlas_table(dataset, first[0].path))
        peeked = [] if atlas.name or atlas.files or self.has_images else first
        return AtlasSource(
            **vars(atlas),
            for_images=self.has_images,
            peeked=tuple(scan.path for scan in peeked),
            peeked_parts=tuple(scan.part for scan in peeked),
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
        if not self.has_images:
            return replace(for_series, tr=settings.images.tr) if settings.events else for_series
        return replace(
            for_series,
            denoise=settings.denoise,
            method=settings.atlas.method,
            tr=settings.images.tr,
            slice_order=settings.images.slice_order,
        )
