from typing import Any

from mvhoib.workflow.job import run
from mvhoib.workflow.results import evaluate

snakemake: Any

run(snakemake, evaluate, snakemake.input.cohort, list(snakemake.input.runs), snakemake.output)
