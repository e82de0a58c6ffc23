from typing import Any

from mvhoib.workflow.gather import gather
from mvhoib.workflow.job import run

snakemake: Any

run(
    snakemake,
    gather,
    snakemake.input.atlas,
    list(snakemake.input.receipts),
    snakemake.output.table,
    snakemake.output.cohort,
)
