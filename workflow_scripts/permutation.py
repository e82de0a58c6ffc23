from typing import Any

from mvhoib.jobs.experiments import tabulate_permutations
from mvhoib.jobs.runner import run

snakemake: Any

run(
    snakemake,
    tabulate_permutations,
    snakemake.input.cohort,
    list(snakemake.input.runs),
    list(snakemake.input.permuted),
    snakemake.output[0],
)
