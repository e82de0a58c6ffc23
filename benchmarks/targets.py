"""A study's targets, made in this process by the workflow's own rules and steps."""

from pathlib import Path

from mvhoib.base.files import read_json
from mvhoib.design.cohort import Cohort
from mvhoib.jobs.runner import run_here
from mvhoib.report.findings import Findings
from mvhoib.workflow.plan import Plan


def build_cohort(plan: Plan) -> Cohort:
    """Build the subjects' files, with the optional tensors only if `store_tensors` is true."""
    stages = plan.stages if plan.settings.store_tensors is True else plan.views.needed()
    run_here(plan.config, plan.path("subjects.tsv"), *plan.batches.receipts(stages))
    return Cohort.read(plan.path("work/cohort.json"))


def findings_of(plan: Plan, *targets: str) -> Findings:
    """Make these rules or tables, and gather all tables that the study then has."""
    run_here(plan.config, *(plan.path(name) if "." in name else name for name in targets))
    results = Path(plan.study.results)
    files = {path for folder in ("", "description/") for path in results.glob(f"{folder}*.tsv")}
    receipts = plan.fits.evaluated() if "evaluate" in targets else []
    fits = [record for receipt in receipts for record in read_json(receipt)["records"]]
    labels = next(iter(plan.study.label_tables()), None)
    return Findings(results, files, fits, plan.settings, ["series"], label_table=labels)


def find_effects(plan: Plan) -> Findings:
    return findings_of(plan, "effects")


def find_all(plan: Plan) -> Findings:
    """Make all that the verdicts rest on."""
    return findings_of(plan, "effects", "evaluate")
