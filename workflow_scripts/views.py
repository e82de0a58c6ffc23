from typing import Any

from mvhoib.workflow.job import run
from mvhoib.workflow.subjects import build_views

snakemake: Any

run(
    snakemake,
    build_views,
    snakemake.input.atlas,
    snakemake.input.series,
    snakemake.output[0],
    int(snakemake.wildcards.get("order", 2)),
    snakemake.resources.device,
    snakemake.resources.limits,
)
