from typing import Any

from mvhoib.jobs.experiments import sweep_split
from mvhoib.jobs.runner import run

snakemake: Any

run(
    snakemake,
    sweep_split,
    snakemake.input.cohort,
    list(snakemake.input.shortlists),
    snakemake.output[0],
    snakemake.wildcards.split,
)
