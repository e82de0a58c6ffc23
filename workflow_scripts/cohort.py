from typing import Any

from mvhoib.jobs.gather import gather
from mvhoib.jobs.runner import run

snakemake: Any

run(
    snakemake,
    gather,
    snakemake.input.atlas,
    list(snakemake.input.receipts),
    snakemake.output.table,
    snakemake.output.cohort,
)
