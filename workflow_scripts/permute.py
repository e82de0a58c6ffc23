from typing import Any

from mvhoib.jobs.experiments import permute
from mvhoib.jobs.runner import run

snakemake: Any

run(
    snakemake,
    permute,
    snakemake.input.cohort,
    snakemake.output[0],
    int(snakemake.wildcards.permutation),
)
