from typing import Any

from mvhoib.workflow.experiments import export_model
from mvhoib.workflow.job import run

snakemake: Any

run(
    snakemake,
    export_model,
    snakemake.input.atlas,
    snakemake.input.cohort,
    snakemake.input.model,
    snakemake.output[0],
)
