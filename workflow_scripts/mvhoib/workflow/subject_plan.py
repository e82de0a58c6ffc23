"""A study up to its subjects' views: checked settings, subjects, batches and their paths.

Every cluster job builds this again, so it imports nothing heavy and opens no subject's file.
"""

import os
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from mvhoib.errors import raise_together
from mvhoib.files import fingerprint
from mvhoib.inputs.catalogue import CC200, CC200_TABLES, known_size
from mvhoib.inputs.checks import cohort_problems, column_problems
from mvhoib.inputs.regions import read_labels
from mvhoib.inputs.sheet import read_sheet
from mvhoib.inputs.subject import Scan, Subject, is_cifti
from mvhoib.models.registry import BASELINE
from mvhoib.settings.estimator import Estimator
from mvhoib.settings.plain import part_of
from mvhoib.settings.reading import resolve
from mvhoib.settings.sections import ScanLimits, WorkLimits
from mvhoib.settings.stages import AtlasSource, Question, SeriesSettings
from mvhoib.simulation.roster import simulated_subjects
from mvhoib.workflow.stages import Stage
from mvhoib.workflow.validation import setting_problems

_BATCH_SIZES = {"series": 100, "preprocessed": 30, "raw": 6}
_PEEKED = 15  # series files that vote on the regions, where no atlas names them


class SubjectPlan:
    """Raises one InputError with all problems of the config and the sheet."""

    def __init__(self, config: Mapping[str, Any], labelled: bool = True) -> None:
        self.config, (self.settings, problems) = dict(config), resolve(config)
        settings, self.labelled = self.settings, labelled
        self.results = os.path.normpath(os.path.expanduser(settings.results))
        self.question = part_of(settings, Question)
        self.simulated = not settings.samples
        self.sheet = settings.samples or self.path("simulated/samples.tsv")
        self.models = list(dict.fromkeys(name for name in settings.models if name != BASELINE))
        self.subjects, faults = (
            (simulated_subjects(settings.simulation, self.path("simulated")), [])
            if self.simulated
            else read_sheet(settings, labelled)
        )
        self.used = [subject for subject in self.subjects if not subject.left_out]
        problems += setting_problems(settings, self.used) + faults
        if labelled and self.subjects:
            problems += cohort_problems(self.used, self.question, settings.folds, self.sheet)
            problems += column_problems(self.used, settings, self.sheet)
        self.awaits_download = bool(settings.download and faults)  # files are missing
        self.problems = problems
        if not self.awaits_download:
            raise_together(problems)
        self.kinds = {scan.kind for subject in self.used for scan in subject.scans}
        self.has_images = any(scan.is_image for subject in self.used for scan in subject.scans)
        self.sites = sorted({subject.site for subject in self.used})
        size = settings.batch_size or min((_BATCH_SIZES[kind] for kind in self.kinds), default=1)
        self.batches = {
            f"batch{start // size + 1:04}": self.used[start : start + size]
            for start in range(0, len(self.used), size)
        }
        self.named = f"only-{fingerprint(settings.only)[:8]}"
        self._named = [
            subject for subject in self.used if {subject.id, subject.name} & set(settings.only)
        ]
        self.limits = part_of(settings.information, WorkLimits)
        self.graph_estimator = self.estimator(settings.information.pairwise)

    def path(self, name: str) -> str:
        return os.path.join(self.results, name)

    def folders(self) -> list[Path]:
        return [Path(self.path("subjects")) / subject.id for subject in self.used]

    def members(self, batch: str) -> list[Subject]:
        return self._named if batch == self.named else self.batches[batch]

    def files(self, batch: str) -> list[str]:
        files = (
            f for subject in self.members(batch) for scan in subject.scans for f in scan.files()
        )
        return list(dict.fromkeys(files))

    def scans(self, batch: str) -> dict[str, list[Scan]]:
        return {subject.id: subject.scans for subject in self.members(batch)}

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
        peeked = () if known else tuple(s.scans[0].path for s in self.used[:_PEEKED])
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
        return [self.receipt(stage, batch) for batch in self.batches]

    @cached_property
    def known_regions(self) -> int | None:
        """Their number, where the settings tell it. No subject's file and no image is opened."""
        source = self.atlas_source()
        if self.simulated:
            return self.settings.simulation.regions
        if source.labels and not is_cifti(source.image):
            return len(read_labels(source.labels))
        return None if source.files or source.peeked else known_size(source.name or "aal")
