"""A study's jobs in turn, in this process: for validations and tests that run many studies."""

from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

from mvhoib.jobs import fitting, gather, parcels, passes, results, subject_views
from mvhoib.jobs.ledger import read_receipts
from mvhoib.models.registry import WITHOUT_HIGHER_ORDERS
from mvhoib.report.findings import Findings
from mvhoib.workflow.plan import Plan
from mvhoib.workflow.stages import SERIES


def build_cohort(plan: Plan) -> str:
    """The subjects' files, and the path of `cohort.json`."""
    atlas, cohort, settings = (
        plan.path("work/atlas.json"),
        plan.path("work/cohort.json"),
        plan.settings,
    )
    parcels.build_atlas(atlas, plan.path("regions.tsv"), plan.atlas_source())
    subject_views.build_subjects(plan, atlas)
    gather.gather(
        atlas,
        plan.receipts(SERIES),
        plan.path("subjects.tsv"),
        cohort,
        plan.sheet_rows(),
        plan.question,
        settings.folds,
        settings.qc.max_excluded_share,
    )
    return cohort


def whole_pass(plan: Plan, cohort: str, estimator: str, order: int) -> str:
    path = plan.path(f"work/passes/{estimator}/order{order}/whole.safetensors")
    screening, effects = (
        plan.screening_of("folds", estimator),
        plan.effects_of("folds", estimator, order),
    )
    passes.run_share(
        cohort, path, order, 1, 1, "cpu", plan.estimator(estimator), screening, effects
    )
    return path


def find_effects(plan: Plan, cohort: str) -> str:
    """The target `effects`. Returns the table's path."""
    settings = plan.effect_settings()
    shares = [whole_pass(plan, cohort, plan.tested.estimator, o) for o in settings.orders]
    names = ("effects.tsv", "work/judge.safetensors", "work/effects.json", "regional.tsv")
    table, judge, account, regional = map(plan.path, names)
    passes.tabulate_effects(cohort, shares, table, judge, account, regional, plan.tested, settings)
    return table


def find_all(plan: Plan) -> Findings:
    """All that the verdicts rest on, for the default model.

    Studies that differ only in their estimator can share a folder, and so the models of pairs.
    """
    cohort, settings, model = build_cohort(plan), plan.settings, plan.main
    effects, splits, estimator = find_effects(plan, cohort), plan.splits(), settings.estimator
    shortlists = plan.shortlists("folds", model, estimator)
    for order, path in zip(plan.effect_settings().orders, shortlists):
        passes.merge_shortlists([whole_pass(plan, cohort, estimator, order)], path, splits)
    models = [model, WITHOUT_HIGHER_ORDERS]
    runs = [plan.path(f"work/fits/{name}.json") for name in models]
    for name, receipt in zip(models, runs):
        own = plan.estimator_of(name)
        tasks = [
            replace(fit, with_twin=False) for fit in plan.fits(name, own, "folds")[: len(splits)]
        ]
        lists = shortlists * (name == model)
        fitting.fit_networks(cohort, lists, receipt, name, tasks, "cpu", plan.model_settings(own))
    names = ("predictions", "metrics", "comparisons", "sites", "confounds")
    outputs = {name: plan.path(f"{name}.tsv") for name in names}
    balance = settings.training.balance_classes
    results.evaluate(
        cohort, runs, SimpleNamespace(**outputs), models, settings.folds, settings.seed, balance
    )
    files = set(map(Path, [effects, *outputs.values()]))
    return Findings(Path(plan.results), files, read_receipts(runs), settings, ["series"])
