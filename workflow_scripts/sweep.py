from typing import Any

from mvhoib.workflow.experiments import tabulate_sweep
from mvhoib.workflow.job import run

snakemake: Any

run(
    snakemake,
    tabulate_sweep,
    snakemake.input.cohort,
    list(snakemake.input.runs),
    snakemake.output.table,
    snakemake.output.chosen,
)
