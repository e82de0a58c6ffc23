from typing import Any

from mvhoib.jobs.dynamics import tabulate_dynamics
from mvhoib.jobs.runner import run

snakemake: Any

run(
    snakemake,
    tabulate_dynamics,
    snakemake.input.cohort,
    list(snakemake.input.labels),
    snakemake.output,
)
