from typing import Any

from mvhoib.jobs.experiments import tabulate
from mvhoib.jobs.runner import run

snakemake: Any

run(
    snakemake,
    tabulate,
    snakemake.input.cohort,
    list(snakemake.input.runs),
    snakemake.output.table,
    snakemake.output.predictions,
    snakemake.wildcards.name,
)
