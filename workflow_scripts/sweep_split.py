from typing import Any

from mvhoib.workflow.experiments import sweep_split
from mvhoib.workflow.job import run

snakemake: Any

run(
    snakemake,
    sweep_split,
    snakemake.input.cohort,
    list(snakemake.input.screenings),
    snakemake.output[0],
    snakemake.wildcards.split,
    snakemake.resources.device,
)
