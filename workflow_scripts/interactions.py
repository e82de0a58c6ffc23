from typing import Any

from mvhoib.workflow.job import run
from mvhoib.workflow.results import rank_interactions

snakemake: Any

run(
    snakemake,
    rank_interactions,
    snakemake.input.cohort,
    list(snakemake.input.folds),
    snakemake.input.half,
    snakemake.output,
)
