"""Every step of the workflow. The rule of the same name, in `rules/`, gives its files."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from mvhoib.base.versions import VERSIONS
from mvhoib.settings.plain import plain
from mvhoib.settings.stages import network_settings
from mvhoib.workflow import needs
from mvhoib.workflow.cutting import Needs
from mvhoib.workflow.job import Job
from mvhoib.workflow.plan import Plan
from mvhoib.workflow.stages import Stage

Wildcards = Mapping[str, str]
Values = dict[str, Any]
LABELS = ("Series", "Views", "Screening and tests", "Training", "Experiments", "Report")
_SERIES, _VIEWS, _TESTS, _TRAINING, _EXPERIMENTS, _REPORT = LABELS


@dataclass(frozen=True)
class Step:
    """What one rule does. Its functions take the plan and a job's wildcards.

    Attributes:
        function: `module.function` under `mvhoib.jobs`. It gets the `Job`, then the settings by
            name, in the types that it declares.
        label: The progress bar under which its jobs count.
        version: The versions of the code that its results rest on.
        settings: All that its results depend on, apart from its input files. One whose name
            starts with `_` only tells which files those are, and is not passed on.
        needs: A job's memory and time.
        gpu: Whether a job may ask for a GPU. If so, its function also gets the `device`.
        kept: The files by which a job knows that a subject or a fit is done. A forced job starts
            without them.
        reads: Inputs that are too many for Snakemake to list, by name.
    """

    function: str
    label: str
    version: Sequence[int]
    settings: Callable[[Plan, Wildcards], Values]
    needs: Callable[[Plan, Wildcards], Needs] = lambda plan, _: needs.of_tables(plan.study.size)
    gpu: bool = False
    kept: Callable[[Job], Iterable[Path]] = lambda job: ()
    reads: Callable[[Plan, Wildcards], dict[str, list[str]]] = lambda plan, _: {}


def job_of(
    plan: Plan,
    name: str,
    wildcards: Wildcards,
    inputs: Mapping[str, list[str]] | None = None,
    outputs: Mapping[str, str] | None = None,
) -> Job:
    """Return the job of a step, with its settings as they are now."""
    step = STEPS[name]
    device = {"device": plan.settings.device} if step.gpu else {}
    return Job(
        step=name,
        function=step.function,
        wildcards=dict(wildcards),
        results=plan.study.results,
        inputs={**(inputs or {}), **step.reads(plan, wildcards)},
        outputs=dict(outputs or {}),
        settings=plain(step.settings(plan, wildcards)) | device,
        version=list(step.version),
    )


def outdated_among(plan: Plan, paths: Iterable[str]) -> dict[str, bool]:
    """Judge results that this run does not make. Those without a fingerprint are left out."""
    return plan.fingerprints.outdated(paths, partial(job_of, plan))


def are_current(plan: Plan, paths: list[str]) -> bool:
    """Return whether jobs have made all these results, and none is outdated."""
    return outdated_among(plan, paths) == dict.fromkeys(paths, False)


def _subject_files(job: Job) -> list[Path]:
    stage = Stage.of_job(job.step, job.wildcards)
    parts = [replace(stage, order=order) for order in job.settings.get("orders", [stage.order])]
    folders = [job.path(f"subjects/{subject}") for subject in job.settings["subjects"]]
    return [part.file(folder) for folder in folders for part in parts]


def _task_files(job: Job) -> list[Path]:
    return [job.path(task["file"]) for task in job.settings["tasks"]]


def _views(name: str, gpu: bool) -> Step:
    def settings(plan: Plan, wildcards: Wildcards) -> Values:
        stage, limits = Stage.of_job(name, wildcards), plan.analysis.limits
        if name == "summaries" and replace(stage, rule="tensors") not in plan.views.stored:
            limits = replace(limits, max_tuples=0)  # so that it stores no tensor
        return {
            "subjects": [subject.id for subject in plan.batches.members(wildcards["batch"])],
            "orders": [part.order for part in plan.views.parts(stage)],
            "estimator": plan.analysis.estimator_of_stage(stage),
            "limits": limits,
        }

    return Step(
        "subject_views.build_views",
        _VIEWS,
        [VERSIONS.views],
        settings,
        lambda plan, w: plan.batches.job_needs(Stage.of_job(name, w), w["batch"]),
        gpu,
        _subject_files,
    )


def _fits(gpu: bool) -> Step:
    def settings(plan: Plan, wildcards: Wildcards) -> Values:
        return {
            "settings": plan.analysis.model_settings(wildcards["estimator"], wildcards["model"]),
            "tasks": plan.fits.tasks(**wildcards),
        }

    return Step(
        "fitting.fit_models",
        _TRAINING,
        [VERSIONS.views, VERSIONS.training],
        settings,
        lambda plan, w: plan.fits.job_needs(**w),
        gpu,
        _task_files,
    )


def _tests(plan: Plan, wildcards: Wildcards) -> Values:
    return {"settings": network_settings(plan.settings)}


def _confirming(plan: Plan, wildcards: Wildcards) -> Values:
    return {"tested": plan.analysis.tested, "settings": plan.analysis.effect_settings()}


def _description(plan: Plan) -> Values:
    return {"orders": plan.views.higher_orders(), "seed": plan.settings.seed}


_OF_TESTS = [VERSIONS.explanation, VERSIONS.tests]
STEPS = {
    "simulate": Step(
        "sources.simulate",
        _SERIES,
        [],
        lambda plan, _: {"rows": plan.study.used, "simulation": plan.settings.simulation},
    ),
    "download": Step(
        "sources.download",
        _SERIES,
        [],
        lambda plan, _: {"table": plan.study.sheet, "cohort": plan.settings.download},
    ),
    "atlas": Step(
        "parcels.build_atlas",
        _SERIES,
        [VERSIONS.atlas],
        lambda plan, _: {"source": plan.study.atlas_source()},
    ),
    "series": Step(
        "subjects.build_series",
        _SERIES,
        [VERSIONS.series],
        lambda plan, w: {
            "subjects": plan.batches.scans(w["batch"]),
            "settings": plan.study.series_settings(),
            "limited": plan.views.limited_in_frames(),
            "shared": plan.settings.share_subjects,
        },
        lambda plan, w: plan.batches.series_needs(w["batch"]),
        kept=_subject_files,
        reads=lambda plan, w: {"scans": plan.batches.files(w["batch"])},
    ),
    "cohort": Step(
        "gather.gather",
        _SERIES,
        [VERSIONS.cohort],
        lambda plan, _: {
            "subjects": plan.study.sheet_rows(),
            "question": plan.study.question,
            "folds": plan.study.folds,
            "max_excluded_share": plan.settings.qc.max_excluded_share,
        },
    ),
    "graph": _views("graph", gpu=False),
    "summaries": _views("summaries", gpu=True),
    "tensors": _views("tensors", gpu=True),
    "screen": Step(
        "passes.screen",
        _TESTS,
        [VERSIONS.training, VERSIONS.tests],
        lambda plan, w: {
            "estimator": plan.analysis.estimator(w["estimator"]),
            "screening": plan.passes.screening(w["name"], w["estimator"]),
            "effects": plan.passes.effects(w["name"], w["estimator"], int(w["order"])),
        },
        lambda plan, w: plan.passes.needs(w["name"], w["estimator"], int(w["order"]), w["shares"]),
        gpu=True,
    ),
    "effects": Step(
        "differences.tabulate_effects",
        _TESTS,
        _OF_TESTS,
        lambda plan, w: _tests(plan, w) | {"tested": plan.analysis.tested},
        lambda plan, _: needs.of_listing(plan.analysis.tested, plan.regions, plan.study.size),
    ),
    "hypotheses": Step(
        "differences.tabulate_hypotheses",
        _TESTS,
        _OF_TESTS,
        _confirming,
        lambda plan, _: needs.of_hypotheses(
            plan.analysis.tested,
            plan.study.size,
            plan.sizing.shape.frames,
            plan.settings.hypotheses,
        ),
    ),
    "replication": Step(
        "differences.tabulate_replication",
        _EXPERIMENTS,
        _OF_TESTS,
        _confirming,
        lambda plan, _: needs.of_listing(plan.analysis.tested, plan.regions, plan.study.size),
    ),
    "reliability": Step(
        "description.tabulate_reliability",
        _TESTS,
        [VERSIONS.explanation],
        lambda plan, _: _description(plan) | {"tested": plan.analysis.tested},
        lambda plan, _: needs.of_reliability(plan.analysis.tested, plan.regions, plan.study.size),
    ),
    "describe": Step(
        "description.describe_group",
        _TESTS,
        _OF_TESTS,
        lambda plan, _: _description(plan) | {"estimator": plan.analysis.linear},
        lambda plan, _: needs.of_description(
            plan.analysis.linear, plan.regions, plan.study.size, plan.views.higher_orders()
        ),
    ),
    "surrogates": Step(
        "description.compare_with_surrogates",
        _TESTS,
        _OF_TESTS,
        lambda plan, _: _description(plan) | {"tested": plan.analysis.tested},
        lambda plan, _: plan.surrogate_needs(),
        gpu=True,
    ),
    "gram": Step(
        "passes.sum_inner_products",
        _TRAINING,
        [VERSIONS.views],
        lambda plan, w: {"estimator": plan.analysis.estimator(w["estimator"])},
        lambda plan, w: plan.passes.gram_needs(w["estimator"], int(w["order"]), w["shares"]),
        gpu=True,
    ),
    "train": _fits(gpu=True),
    "tangent": _fits(gpu=False),
    "screened": _fits(gpu=False),
    "sweep_split": Step(
        "fitting.sweep",
        _EXPERIMENTS,
        [VERSIONS.views, VERSIONS.training],
        lambda plan, w: {
            "model": plan.sweep.model(w["step"]),
            "settings": plan.analysis.model_settings(plan.settings.estimator),
            "tasks": plan.sweep.tasks(**w),
        },
        lambda plan, w: plan.sweep.needs(w["step"]) * len(plan.sweep.tasks(**w)),
        gpu=True,
        kept=_task_files,
    ),
    "permute": Step(
        "fitting.permute",
        _EXPERIMENTS,
        [VERSIONS.views, VERSIONS.training],
        lambda plan, w: {
            "models": {
                model: plan.analysis.model_settings(plan.analysis.estimator_of(model), model)
                for model in plan.analysis.reported
            },
            "seed": plan.settings.seed,
            "tasks": plan.permutations.tasks(**w),
        },
        lambda plan, w: plan.permutations.job_needs(**w),
        gpu=True,
        kept=_task_files,
    ),
    "experiment": Step(
        "scoring.tabulate_experiment",
        _EXPERIMENTS,
        [VERSIONS.report],
        lambda plan, _: {
            "balance": plan.settings.training.balance_classes,
            "_variants": [plan.analysis.models, plan.settings.estimator, plan.settings.protocol],
        },
    ),
    "sweep": Step(
        "scoring.tabulate_sweep",
        _EXPERIMENTS,
        [VERSIONS.report],
        lambda plan, _: {"balance": plan.settings.training.balance_classes},
    ),
    "permutation": Step(
        "scoring.tabulate_permutations",
        _EXPERIMENTS,
        [VERSIONS.report],
        lambda plan, _: {"seed": plan.settings.seed},
    ),
    "networks": Step(
        "differences.tabulate_networks",
        _EXPERIMENTS,
        _OF_TESTS,
        _tests,
        lambda plan, _: needs.of_networks(
            plan.regions, plan.study.size, plan.settings.protocol.orders
        ),
    ),
    "dynamics": Step(
        "differences.tabulate_dynamics",
        _EXPERIMENTS,
        _OF_TESTS,
        _tests,
        lambda plan, _: needs.of_dynamics(plan.regions, plan.study.size),
    ),
    "final_model": Step(
        "fitting.export_model",
        _EXPERIMENTS,
        [VERSIONS.training],
        lambda plan, _: {"settings": plan.preparation(), "_model": plan.analysis.main},
        lambda plan, _: plan.fits.export_needs(),
    ),
    "evaluate": Step(
        "scoring.evaluate",
        _REPORT,
        [VERSIONS.report],
        lambda plan, _: {
            "models": plan.analysis.models,
            "balance": plan.settings.training.balance_classes,
            "folds": plan.settings.folds,
            "seed": plan.settings.seed,
        },
    ),
    "interactions": Step(
        "fitting.explain_model",
        _REPORT,
        _OF_TESTS,
        lambda plan, _: {
            "model": plan.analysis.main,
            "settings": plan.analysis.model_settings(plan.settings.estimator),
            "fits": plan.fits.explained(),
            "options": plan.settings.explanation,
        },
        lambda plan, _: plan.fits.explanation_needs(),
    ),
    "values": Step(
        "differences.tabulate_values",
        _REPORT,
        _OF_TESTS,
        lambda plan, _: {"tested": plan.analysis.tested},
        lambda plan, _: needs.of_listing(plan.analysis.tested, plan.regions, plan.study.size),
    ),
    "report": Step(
        "reporting.write_report",
        _REPORT,
        [VERSIONS.report],
        lambda plan, _: {"settings": plan.recorded_settings(), "kinds": plan.study.kinds},
        lambda plan, _: needs.of_report(plan.analysis.tested, plan.regions, plan.study.size),
    ),
}
STEPS["manuscript"] = replace(
    STEPS["report"],
    function="reporting.write_manuscript",
    needs=lambda plan, _: needs.of_tables(plan.study.size) + Needs(cpu=30),
)
