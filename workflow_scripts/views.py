from typing import Any

from mvhoib.jobs.runner import run
from mvhoib.jobs.subjects import build_views

snakemake: Any

run(
    snakemake,
    build_views,
    snakemake.input.atlas,
    snakemake.input.series,
    snakemake.output[0],
    int(snakemake.wildcards.get("order", 2)),
)
