"""A study's jobs in turn, without Snakemake: for tests and benchmarks that run many studies."""

from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

from mvhoib.jobs import (
    description,
    effects,
    fitting,
    gather,
    parcels,
    passes,
    results,
    subject_views,
)
from mvhoib.jobs.reliability import tabulate_reliability
from mvhoib.jobs.task_cache import read_receipts
from mvhoib.models.registry import BASELINE, METHODS, WITHOUT_HIGHER_ORDERS, variant_of
from mvhoib.report.findings import Findings
from mvhoib.settings.stages import network_settings
from mvhoib.workflow.passes import EFFECT_FILES
from mvhoib.workflow.plan import Plan
from mvhoib.workflow.stages import SERIES


def build_cohort(plan: Plan) -> str:
    """Build the subjects' files and the cohort. Return the path of `cohort.json`."""
    atlas = plan.path("work/atlas.json")
    cohort = plan.path("work/cohort.json")
    parcels.build_atlas(atlas, plan.path("regions.tsv"), plan.study.atlas_source())
    subject_views.build_subjects(plan, atlas)
    gather.gather(
        atlas,
        plan.batches.receipts([SERIES]),
        plan.path("subjects.tsv"),
        cohort,
        plan.study.sheet_rows(),
        plan.study.question,
        plan.study.folds,
        plan.settings.qc.max_excluded_share,
    )
    return cohort


def whole_pass(plan: Plan, cohort: str, estimator: str, order: int) -> str:
    """Run one order's pass over the cohort as a single share. Return the path of its result."""
    path = plan.path(f"work/passes/{estimator}/order{order}/whole.safetensors")
    options = plan.analysis.estimator(estimator)
    screening = plan.passes.screening("folds", estimator)
    tests = plan.passes.effects("folds", estimator, order)
    passes.run_share(cohort, path, order, 1, 1, "cpu", options, screening, tests)
    return path


def find_effects(plan: Plan, cohort: str) -> Findings:
    """Do what the target `effects` does."""
    tested = plan.analysis.tested
    orders = plan.analysis.effect_settings().orders
    shares = [whole_pass(plan, cohort, tested.estimator, order) for order in orders]
    outputs = {key: plan.path(name) for key, name in EFFECT_FILES.items()}
    labels, settings = plan.study.label_tables(), network_settings(plan.settings)
    effects.tabulate_effects(cohort, shares, labels, SimpleNamespace(**outputs), tested, settings)
    files = set(map(Path, outputs.values()))
    return Findings(Path(plan.study.results), files, [], plan.settings, ["series"])


def find_description(plan: Plan) -> Findings:
    """Compute all that the report of `design: describe` rests on."""
    cohort = build_cohort(plan)
    orders = plan.views.higher_orders()
    tested = plan.analysis.tested
    seed = plan.settings.seed
    paths = {Path(path).stem: path for path in plan.description_tables()}
    outputs = SimpleNamespace(**paths, scan_values=plan.path("values.tsv"))
    labels = plan.study.label_tables()
    description.describe_group(cohort, labels, outputs, orders, plan.analysis.linear, seed)
    if plan.views.draws_surrogates:
        outputs = SimpleNamespace(levels=paths["excess_levels"], tuples=paths["excess"])
        description.compare_with_surrogates(cohort, outputs, orders, tested, "cpu", seed)
    paths["reliability"] = plan.path("reliability.tsv")
    tabulate_reliability(cohort, paths["reliability"], orders, tested, seed)
    files = set(map(Path, paths.values()))
    return Findings(Path(plan.study.results), files, [], plan.settings, ["series"])


def _cross_validate(plan: Plan, cohort: str, model: str, with_half: bool) -> str:
    """Screen the model's tuples and fit it in every fold, without a twin. Return the receipt."""
    estimator = plan.analysis.estimator_of(model)
    folds = plan.splits.folds()
    if with_half:
        folds.append(plan.splits.named("half"))
    folds = plan.splits.fitted(folds)
    shortlists = plan.passes.shortlists("folds", model, estimator)
    for order, path in zip(plan.analysis.effect_settings().orders, shortlists):
        passes.merge_shortlists([whole_pass(plan, cohort, estimator, order)], path, folds)
    fits = plan.fits.tasks(model, estimator, "folds")
    tasks = [replace(fit, with_twin=False) for fit in fits if fit.split in folds]
    receipt = plan.path(f"work/fits/{model}.json")
    settings = plan.analysis.model_settings(estimator)
    fitting.fit_networks(cohort, shortlists, [], receipt, model, tasks, "cpu", settings)
    return receipt


def find_all(plan: Plan, with_half: bool = False) -> Findings:
    """Compute all that the verdicts rest on, for the default model.

    Studies that differ only in their estimator can share a folder, and so the models of pairs.
    `with_half` also fits the split `half`, which confirms the listed tuples.
    """
    settings = plan.settings
    cohort = build_cohort(plan)
    tested = find_effects(plan, cohort)
    models = [plan.analysis.main, variant_of(plan.analysis.main, WITHOUT_HIGHER_ORDERS)]
    runs = [_cross_validate(plan, cohort, model, with_half) for model in models]
    names = ("predictions", "metrics", "comparisons", "sites", "confounds")
    outputs = {name: plan.path(f"{name}.tsv") for name in names}
    if len(settings.levels) > 2:
        outputs["confusion"] = plan.path("confusion.tsv")
    balance = settings.training.balance_classes
    if METHODS[plan.analysis.main].whole:  # it holds no baseline
        runs.append(plan.path(f"work/fits/{BASELINE}.json"))
        tasks = list(plan.fits.tasks(BASELINE, "pairwise", "folds"))
        fitting.fit_baseline(cohort, runs[-1], tasks, settings.folds, plan.analysis.adjustment)
    results.evaluate(
        cohort, runs, SimpleNamespace(**outputs), models, settings.folds, settings.seed, balance
    )
    files = tested.files | set(map(Path, outputs.values()))
    return Findings(Path(plan.study.results), files, read_receipts(runs), settings, ["series"])


def find_explanation(plan: Plan) -> Findings:
    """Compute all that `find_all` does, and the tables of what the main model predicts from."""
    from mvhoib.jobs.explanations import rank_interactions

    findings = find_all(plan, with_half=True)
    settings = plan.settings
    model = plan.analysis.main
    names = ("interactions", "edges", "contributions", "faithfulness", "confirmation")
    outputs = {name: plan.path(f"{name}.tsv") for name in (*names, "relevance", "randomisation")}
    rank_interactions(
        plan.path("work/cohort.json"),
        plan.path(EFFECT_FILES["inference"]),
        [plan.path(f"work/fits/{model}.json")],
        [],
        SimpleNamespace(**outputs, distributions=plan.path("work/distributions.json")),
        model,
        plan.fits.explanations(),
        settings.folds,
        settings.seed,
        plan.analysis.estimator(settings.estimator),
        settings.explanation,
    )
    return replace(findings, files=findings.files | set(map(Path, outputs.values())))
