from typing import Any

from mvhoib.workflow.experiments import tabulate_permutations
from mvhoib.workflow.job import run

snakemake: Any

run(
    snakemake,
    tabulate_permutations,
    snakemake.input.cohort,
    list(snakemake.input.runs),
    list(snakemake.input.permuted),
    snakemake.output[0],
)
