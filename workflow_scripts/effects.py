from typing import Any

from mvhoib.jobs.passes import tabulate_effects
from mvhoib.jobs.runner import run

snakemake: Any

run(
    snakemake,
    tabulate_effects,
    snakemake.input.cohort,
    list(snakemake.input.shares),
    *snakemake.output,
)
