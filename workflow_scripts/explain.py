from typing import Any

from mvhoib.workflow.fitting import explain_split
from mvhoib.workflow.job import run

snakemake: Any

run(
    snakemake,
    explain_split,
    snakemake.input.cohort,
    snakemake.input.model,
    snakemake.output[0],
    snakemake.wildcards.split,
    snakemake.resources.device,
)
