from typing import Any

from mvhoib.jobs.results import rank_interactions
from mvhoib.jobs.runner import run

snakemake: Any

run(snakemake, rank_interactions, snakemake.input.cohort, snakemake.input.judge, snakemake.output)
