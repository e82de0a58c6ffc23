from typing import Any

from mvhoib.workflow.experiments import tabulate
from mvhoib.workflow.job import run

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
