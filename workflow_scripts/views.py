from typing import Any

from mvhoib.jobs.runner import run
from mvhoib.jobs.subject_views import build_views

snakemake: Any

run(
    snakemake,
    build_views,
    snakemake.input.atlas,
    list(snakemake.input.series),
    list(snakemake.input.get("storage", ())),
    snakemake.output[0],
)
