from typing import Any

from mvhoib.jobs.experiments import tabulate_sweep
from mvhoib.jobs.runner import run

snakemake: Any

run(
    snakemake,
    tabulate_sweep,
    snakemake.input.cohort,
    list(snakemake.input.runs),
    snakemake.output.table,
    snakemake.output.chosen,
)
