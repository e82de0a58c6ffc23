"""A study up to its subjects' views: checked settings, subjects, batches and their paths.

Every cluster job builds this again, so it imports nothing heavy and opens no subject's file.
"""

import os
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from mvhoib.cohort.checks import cohort_problems, column_problems
from mvhoib.cohort.config import Settings, resolve
from mvhoib.cohort.demo import simulated_subjects
from mvhoib.cohort.sheet import read_sheet
from mvhoib.cohort.subject import Subject
from mvhoib.errors import raise_together
from mvhoib.files import fingerprint
from mvhoib.information.estimator import Estimator
from mvhoib.models.registry import BASELINE
from mvhoib.workflow.validation import setting_problems
from mvhoib.workflow.versions import VERSIONS

_BATCH_SIZES = {"series": 100, "preprocessed": 30, "raw": 6}
_PEEKED = 15  # series files that vote on the regions, where no atlas names them


class SubjectPlan:
    """Raises one InputError with all problems of the config and the sheet."""

    def __init__(self, config: Mapping[str, Any], labelled: bool = True) -> None:
        self.settings, problems = resolve(config)
        settings = self.settings
        self.results = os.path.normpath(os.path.expanduser(settings["results"]))
        self.simulated = not settings["samples"]
        self.sheet = settings["samples"] or self.path("simulated/samples.tsv")
        self.models = list(dict.fromkeys(name for name in settings["models"] if name != BASELINE))
        self.subjects, faults = (
            (simulated_subjects(settings["simulation"], self.path("simulated")), [])
            if self.simulated
            else read_sheet(settings, labelled)
        )
        self.used = [subject for subject in self.subjects if not subject.left_out]
        problems += setting_problems(settings, self.used) + faults
        if labelled and self.subjects:
            problems += cohort_problems(self.used, settings, self.sheet)
            problems += column_problems(self.used, settings, self.sheet)
        self.awaits_download = bool(settings["download"] and faults)  # files are missing
        self.problems = problems
        if not self.awaits_download:
            raise_together(problems)
        self.kinds = {scan.kind for subject in self.used for scan in subject.scans}
        self.sites = sorted({subject.site for subject in self.used})
        size = settings["batch_size"] or min((_BATCH_SIZES[kind] for kind in self.kinds), default=1)
        self.batches = {
            f"batch{start // size + 1:04}": self.used[start : start + size]
            for start in range(0, len(self.used), size)
        }
        self.named = f"only-{fingerprint(settings['only'])[:8]}"
        self._named = [subject for subject in self.used if subject.id in settings["only"]]

    def path(self, name: str) -> str:
        return os.path.join(self.results, name)

    def members(self, batch: str) -> list[Subject]:
        return self._named if batch == self.named else self.batches[batch]

    def files(self, batch: str) -> list[str]:
        files = (
            f for subject in self.members(batch) for scan in subject.scans for f in scan.files()
        )
        return list(dict.fromkeys(files))

    def scans(self, batch: str) -> dict[str, list[dict[str, Any]]]:
        return {s.id: [asdict(scan) for scan in s.scans] for s in self.members(batch)}

    def sheet_rows(self) -> list[dict[str, Any]]:
        return [{**vars(subject), "scans": []} for subject in self.subjects]

    def simulated_scans(self) -> list[list[str]]:
        return [subject.scans[0].files() for subject in self.used]

    def simulated_atlas(self) -> list[str]:
        images = self.simulated and self.settings["simulation"]["images"]
        return [self.path(f"simulated/atlas.{suffix}") for suffix in ("nii", "tsv") if images]

    def cohort_settings(self) -> Settings:
        chosen = {key: self.settings[key] for key in ("positive_label", "folds")}
        return chosen | {"max_excluded_share": self.settings["qc"]["max_excluded_share"]}

    def atlas_settings(self) -> Settings:
        """With the files that show the regions, where nothing else does."""
        atlas, images = dict(self.settings["atlas"]), self.kinds != {"series"}
        atlas |= dict(zip(("image", "labels"), self.simulated_atlas()))
        named = any(atlas[key] for key in ("name", "image", "labels", "maps"))
        peeked = [] if named or images else [s.scans[0].path for s in self.used[:_PEEKED]]
        return atlas | {"for_images": images, "peeked": peeked, "layout": self.settings["layout"]}

    def atlas_files(self) -> list[str]:
        atlas = self.atlas_settings()
        return [atlas[key] for key in ("image", "labels", "maps") if atlas[key]] + atlas["peeked"]

    def series_settings(self) -> Settings:
        settings = self.settings
        limits = {key: v for key, v in settings["qc"].items() if key != "max_excluded_share"}
        chosen = {"layout": settings["layout"], "qc": limits, "version": VERSIONS["series"]}
        if self.kinds != {"series"}:
            timing = {key: settings["images"][key] for key in ("tr", "slice_order")}
            chosen |= {
                "denoise": settings["denoise"],
                "method": settings["atlas"]["method"],
                **timing,
            }
        return chosen

    def view_settings(self, estimator: str) -> Settings:
        return Estimator.among(estimator, self.settings["information"]).settings()

    def limits(self) -> str:
        """The limits on a tensor, as text that can travel as a resource."""
        information = self.settings["information"]
        return " ".join(str(information[key]) for key in ("memory_gb", "max_tuples", "max_hours"))

    def graph_settings(self) -> Settings:
        return self.view_settings(self.settings["information"]["pairwise"])

    def receipts(self, stage: str) -> list[str]:
        """`stage` is `series`, `graph` or `<estimator>/order<N>`."""
        return [self.path(f"work/batches/{stage}/{batch}.json") for batch in self.batches]
