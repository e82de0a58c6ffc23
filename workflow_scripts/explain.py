from typing import Any

from mvhoib.jobs.fitting import explain_split
from mvhoib.jobs.runner import run

snakemake: Any

run(
    snakemake,
    explain_split,
    snakemake.input.cohort,
    snakemake.input.model,
    snakemake.output[0],
    snakemake.wildcards.split,
)
