"""The per-subject steps, for the commands that have scans but no study to give to Snakemake."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from mvhoib.jobs.runner import run
from mvhoib.settings.plain import plain
from mvhoib.settings.stages import AtlasSource
from mvhoib.workflow.job import subject_records
from mvhoib.workflow.plan import Plan
from mvhoib.workflow.stages import SERIES, Stage
from mvhoib.workflow.steps import job_of


def build_atlas(plan: Plan, source: AtlasSource) -> None:
    outputs = {"atlas": plan.path("work/atlas.json"), "table": plan.path("regions.tsv")}
    job = job_of(plan, "atlas", {}, {"sources": plan.study.atlas_files(source)}, outputs)
    run(replace(job, settings={"source": plain(source)}))


def build_subjects(plan: Plan, stages: Sequence[Stage]) -> dict[str, Any]:
    """Run these stages for all subjects, and return their QC records."""
    batches = plan.batches
    for stage in stages:
        for batch in batches.names(stage):
            wildcards = {"batch": batch, "estimator": stage.estimator, "order": str(stage.order)}
            inputs = {"atlas": [plan.path("work/atlas.json")]}
            if stage != SERIES:
                inputs["series"] = batches.sources(stage, batch)
            outputs = {"receipt": batches.receipt(stage, batch)}
            run(job_of(plan, stage.rule, wildcards, inputs, outputs))
    return subject_records(batches.receipts([SERIES]))
