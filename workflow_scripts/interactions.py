from typing import Any

from mvhoib.jobs.explanations import rank_interactions
from mvhoib.jobs.runner import run

snakemake: Any

run(
    snakemake,
    rank_interactions,
    snakemake.input.cohort,
    snakemake.input.inference,
    list(snakemake.input.fits),
    list(snakemake.input.grams),
    snakemake.output,
)
