"""A study as the Snakefile sees it: checked settings, subjects, batches and paths.

Every cluster job builds this again, so it imports nothing heavy and opens no subject's file.
"""

import os
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from mvhoib.cohort import bids
from mvhoib.cohort.atlases import ATLASES
from mvhoib.cohort.checks import cohort_problems, column_problems
from mvhoib.cohort.config import Settings, resolve
from mvhoib.cohort.sheet import read_sheet
from mvhoib.cohort.subject import Scan, Subject
from mvhoib.errors import InputError, raise_together, suggestion
from mvhoib.files import fingerprint
from mvhoib.imaging.strategies import strategy_of
from mvhoib.information.estimator import Estimator
from mvhoib.models.registry import ABLATION, BASELINE, MAIN, METHODS, WITHOUT_HIGHER_ORDERS

# Raise a stage's number when its code starts to give other results. Its jobs then run again.
VERSIONS = {"atlas": 1, "series": 1, "views": 1, "training": 1, "explanation": 1, "report": 1}
_BATCH_SIZES = {"series": 100, "preprocessed": 30, "raw": 6}
_PEEKED = 15  # series files that vote on the regions, where no atlas names them
_NOT_RESULTS = ("device", "cluster", "only", "batch_size", "results")


class Plan:
    """Raises one InputError with all problems of the config and the sheet."""

    def __init__(self, config: Mapping[str, Any], labelled: bool = True) -> None:
        self.settings, problems = resolve(config)
        settings = self.settings
        self.results = os.path.normpath(os.path.expanduser(settings["results"]))
        self.simulated = not settings["samples"]
        self.sheet = settings["samples"] or self.path("simulated/samples.tsv")
        self.models = list(dict.fromkeys(name for name in settings["models"] if name != BASELINE))
        self.subjects, faults = (
            (self._simulated(), []) if self.simulated else read_sheet(settings, labelled)
        )
        self.used = [subject for subject in self.subjects if not subject.left_out]
        problems += self._setting_problems() + faults
        if labelled and self.subjects:
            problems += cohort_problems(self.used, settings, self.sheet)
            problems += column_problems(self.used, settings, self.sheet)
        self.awaits_download = bool(settings["download"]) and not os.path.exists(self.sheet)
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

    def _simulated(self) -> list[Subject]:
        simulation = self.settings["simulation"]
        subjects = []
        for number in range(simulation["subjects"]):
            name = f"sim-{number + 1:03}"
            stem = self.path(f"simulated/{name}")
            scan = Scan(f"{stem}.tsv")
            if simulation["images"]:
                scan = Scan(f"{stem}.nii", "preprocessed", confounds=f"{stem}_confounds.tsv")
            covariates = {"age": 20.0 + number // 2 * 7 % 31, "sex": "FM"[number // 6 % 2]}
            label, site = ("patient", "control")[number % 2], f"site{'ABC'[number // 2 % 3]}"
            subjects.append(Subject(name, label, site, None, covariates, [scan]))
        return subjects

    def _setting_problems(self) -> list[str]:
        settings, known = self.settings, [*METHODS, BASELINE]
        problems = [
            f"config: there is no model '{name}'.{suggestion(name, known)} Use {', '.join(known)}."
            for name in self.models
            if name not in METHODS
        ]
        if "{" in self.results or "}" in self.results:
            problems.append(
                f"config: Snakemake cannot take the braces in {self.results}. Drop them."
            )
        ids = [subject.id for subject in self.used]
        problems += [
            f"config: only names '{name}', who is not among the sheet's subjects in use."
            f"{bids.near_match(name, ids)} On the command line, write only=[id,id]."
            for name in settings["only"]
            if ids and name not in ids
        ]
        atlas = settings["atlas"]
        problems += [
            f"config: atlas.{key} is {atlas[key]}, which is no file. Check the path."
            for key in ("image", "labels", "maps")
            if atlas[key] and not os.path.isfile(atlas[key])
        ]
        if atlas["image"] and atlas["maps"]:
            problems.append("config: atlas has both image and maps. Keep one.")
        if (
            atlas["labels"]
            and not (atlas["image"] or atlas["maps"])
            and any(scan.kind != "series" for subject in self.used for scan in subject.scans)
        ):
            problems.append("config: atlas.labels needs atlas.image or atlas.maps for images.")
        if atlas["name"] and atlas["name"] not in ATLASES:
            hint = suggestion(atlas["name"], ATLASES) or f" Use one of {', '.join(ATLASES)}."
            problems.append(f"config: there is no atlas '{atlas['name']}'.{hint}")
        strategy = strategy_of(
            {k: v for k, v in settings["denoise"].items() if k == "strategy" or k.endswith("_pass")}
        )
        if (strategy.high_pass or 0) >= (strategy.low_pass or float("inf")):
            problems.append(
                "config: denoise.high_pass is not below low_pass, so nothing would pass."
            )
        planted, regions = settings["simulation"]["planted"], settings["simulation"]["regions"]
        if len(set(planted)) < len(planted) or max(planted, default=0) > regions:
            problems.append(
                f"config: simulation.planted must be distinct regions of 1 to {regions}."
            )
        try:
            self.view_settings(settings["estimator"])
            self.view_settings(settings["information"]["pairwise"])
        except InputError as error:
            problems.append(f"config: information: {error}")
        return problems

    def path(self, name: str) -> str:
        return os.path.join(self.results, name)

    # Subjects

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

    def view_stages(self, model: str, estimator: str) -> list[str]:
        orders = METHODS[model].orders
        return ["graph" if order == 2 else f"{estimator}/order{order}" for order in orders]

    def stages(self) -> list[str]:
        """The per-subject stages that the chosen models read."""
        stages = (self.view_stages(model, self.estimator_of(model)) for model in self.models)
        return list(dict.fromkeys(["series", *(stage for listed in stages for stage in listed)]))

    # Models

    def estimator_of(self, model: str, estimator: str | None = None) -> str:
        """The folder of a model's runs: its tensors' estimator, or `pairwise` if it reads none."""
        if model == BASELINE or not METHODS[model].higher_orders:
            return "pairwise"
        return METHODS[model].estimator or estimator or self.settings["estimator"]

    def splits(self, scheme: str = "kfold", repeat: int = 0) -> list[str]:
        kind, count = (
            ("site", len(self.sites))
            if scheme == "loso"
            else ("fold", self.settings["folds"]["count"])
        )
        return [self.split(f"{kind}{number}", repeat) for number in range(1, count + 1)]

    def split(self, name: str, repeat: int = 0) -> str:
        return f"seed{self.settings['seed'] + repeat}-{name}"

    def run(self, split: str, model: str, file: str, estimator: str | None = None) -> str:
        return self.path(f"runs/{split}/{self.estimator_of(model, estimator)}/{model}/{file}")

    def predictions(
        self, models: list[str], splits: list[str], estimator: str | None = None
    ) -> list[str]:
        return [
            self.run(s, model, "predictions.json", estimator) for model in models for s in splits
        ]

    def views(self, model: str, estimator: str) -> list[str]:
        return [
            file for stage in self.view_stages(model, estimator) for file in self.receipts(stage)
        ]

    def screenings(self, split: str, model: str, estimator: str) -> list[str]:
        sparse = self.settings["network"]["encoder"] == "sparse"
        orders = METHODS[model].higher_orders if sparse else ()
        return [self.path(f"runs/{split}/{estimator}/order{order}.safetensors") for order in orders]

    def model_settings(self, model: str, estimator: str) -> Settings:
        """All that a model's fit depends on, and nothing else."""
        settings = self.settings
        chosen = {"folds": settings["folds"], "version": VERSIONS["training"]}
        if model == BASELINE:
            shared = ("balance_classes", "harmonise", "remove_confounds")
            return chosen | {"training": {key: settings["training"][key] for key in shared}}
        chosen |= {key: settings[key] for key in ("network", "training")} | {
            "graph": self.graph_settings()
        }
        return chosen | (
            {} if estimator == "pairwise" else {"tensors": self.view_settings(estimator)}
        )

    def reported(self) -> list[str]:
        return [*self.models, BASELINE]

    def preparation_settings(self) -> Settings:
        """How a scan becomes views: what new subjects must share with the training cohort."""
        shared = ("estimator", "information", "atlas", "denoise", "qc")
        return {key: self.settings[key] for key in shared} | {"atlas": self.atlas_settings()}

    def compared(self) -> list[str]:
        """The models that are reported, and the one that the verdict on higher orders needs."""
        return list(
            dict.fromkeys(
                [*self.models, BASELINE, *[WITHOUT_HIGHER_ORDERS] * (MAIN in self.models)]
            )
        )

    def schemes(self) -> list[str]:
        return ["kfold", "loso"] if "loso" in self.settings["experiments"] else ["kfold"]

    def evaluated(self) -> list[str]:
        reported = self.reported()
        loso = self.predictions(reported, self.splits("loso")) if "loso" in self.schemes() else []
        return self.predictions(self.compared(), self.splits()) + loso

    def experiment(self, name: str) -> list[str]:
        """The runs that an experiment's table is made of."""
        protocol, reported = self.settings["protocol"], self.reported()
        if name == "loso":
            if len(self.sites) < 2:
                raise InputError(f"{self.sheet} has one site. loso needs a `site` column.")
            return self.predictions(reported, self.splits("loso"))
        if name == "repeated":
            repeats = range(protocol["repeats"])
            return self.predictions(reported, [s for r in repeats for s in self.splits(repeat=r)])
        if name == "ablation":
            return self.predictions(list(ABLATION), self.splits())
        return [
            f for e in protocol["estimators"] for f in self.predictions([MAIN], self.splits(), e)
        ]

    # Targets

    def experiment_outputs(self) -> list[str]:
        files = {"final_model": "model.safetensors"}
        return [
            self.path(files.get(e, f"experiments/{e}.tsv")) for e in self.settings["experiments"]
        ]

    def targets(self) -> list[str]:
        raise_together(self.problems)
        if self.settings["only"]:
            return [self.path(f"work/batches/{stage}/{self.named}.json") for stage in self.stages()]
        return [self.path("report.html")]

    def recorded_settings(self) -> Settings:
        """The settings without those that say only where and how fast the work is done."""
        return {key: value for key, value in self.settings.items() if key not in _NOT_RESULTS}
