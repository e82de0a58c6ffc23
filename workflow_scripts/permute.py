from typing import Any

from mvhoib.workflow.experiments import permute
from mvhoib.workflow.job import run

snakemake: Any

run(
    snakemake,
    permute,
    snakemake.input.cohort,
    snakemake.output[0],
    int(snakemake.wildcards.permutation),
    snakemake.resources.device,
)
