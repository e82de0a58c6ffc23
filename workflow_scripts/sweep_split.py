from typing import Any

from mvhoib.jobs.runner import run
from mvhoib.jobs.searches import sweep

snakemake: Any

run(
    snakemake,
    sweep,
    snakemake.input.cohort,
    list(snakemake.input.shortlists),
    list(snakemake.input.grams),
    list(snakemake.input.earlier),
    snakemake.output[0],
    snakemake.wildcards.step,
)
