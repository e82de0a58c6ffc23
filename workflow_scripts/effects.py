from typing import Any

from mvhoib.jobs.effects import tabulate_effects
from mvhoib.jobs.runner import run

snakemake: Any

run(
    snakemake,
    tabulate_effects,
    snakemake.input.cohort,
    list(snakemake.input.shares),
    list(snakemake.input.labels),
    snakemake.output,
)
