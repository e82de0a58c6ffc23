from typing import Any

from mvhoib.jobs.networks import tabulate_networks
from mvhoib.jobs.runner import run

snakemake: Any

run(
    snakemake,
    tabulate_networks,
    snakemake.input.cohort,
    list(snakemake.input.labels),
    snakemake.output,
)
