# From resting-state fMRI to a report. Without `samples` in the config, this runs the demo.

import sys

sys.path.insert(0, f"{workflow.current_basedir}/workflow_scripts")

from mvhoib.settings.estimator import OPTIONS
from mvhoib.settings.plain import plain
from mvhoib.settings.stages import network_settings
from mvhoib.base.versions import VERSIONS
from mvhoib.workflow import snakefile
from mvhoib.workflow.passes import EFFECT_FILES
from mvhoib.workflow.resources import resources
from mvhoib.workflow.stages import GRAPH, SERIES, Stage

plan = snakefile.load(workflow, config)
settings = plan.settings
out = plan.path


rule all:
    input:
        snakefile.checked(plan, plan.targets),
    localrule: True


include: "rules/common.smk"
include: "rules/cohort.smk"
include: "rules/subjects.smk"
include: "rules/passes.smk"
include: "rules/description.smk"
include: "rules/training.smk"
include: "rules/explanation.smk"
include: "rules/experiments.smk"
include: "rules/report.smk"


onerror:
    snakefile.on_error(plan)
