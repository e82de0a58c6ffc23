from typing import Any

from mvhoib.jobs.results import rank_interactions
from mvhoib.jobs.runner import run

snakemake: Any

run(
    snakemake,
    rank_interactions,
    snakemake.input.cohort,
    list(snakemake.input.folds),
    snakemake.input.half,
    snakemake.input.judge,
    snakemake.output,
)
