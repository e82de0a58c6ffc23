from typing import Any

from mvhoib.jobs.results import evaluate
from mvhoib.jobs.runner import run

snakemake: Any

run(snakemake, evaluate, snakemake.input.cohort, list(snakemake.input.runs), snakemake.output)
