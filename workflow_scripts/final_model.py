from typing import Any

from mvhoib.jobs.experiments import export_model
from mvhoib.jobs.runner import run

snakemake: Any

run(
    snakemake,
    export_model,
    snakemake.input.atlas,
    snakemake.input.cohort,
    list(snakemake.input.fit),
    snakemake.output[0],
)
