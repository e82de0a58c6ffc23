# From resting-state fMRI to a report. Without `samples` in the config, this runs the demo.

import sys

sys.path.insert(0, f"{workflow.current_basedir}/workflow_scripts")

from mvhoib.settings.estimator import OPTIONS
from mvhoib.workflow.snakefile import Wiring
from mvhoib.workflow.stages import SERIES
from mvhoib.workflow.steps import are_current

wiring = Wiring(workflow, config)
plan, files, requests = wiring.plan, wiring.files, wiring.requests
settings, out = plan.settings, plan.path
plan.sizing.are_current = lambda paths: are_current(plan, paths)
plan.sizing.provide(workflow.resource_settings.cores, workflow.resource_settings.nodes)

if wiring.image:

    container: wiring.image


rule all:
    input:
        files(plan.targets),
    localrule: True


include: "rules/common.smk"
include: "rules/cohort.smk"
include: "rules/subjects.smk"
include: "rules/passes.smk"
include: "rules/confirming.smk"
include: "rules/description.smk"
include: "rules/training.smk"
include: "rules/explanation.smk"
include: "rules/experiments.smk"
include: "rules/report.smk"


onerror:
    wiring.on_error()
