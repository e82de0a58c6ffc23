from typing import Any

from mvhoib.jobs.passes import run_share
from mvhoib.jobs.runner import run

snakemake: Any

run(
    snakemake,
    run_share,
    snakemake.input.cohort,
    snakemake.output[0],
    int(snakemake.wildcards.order),
    int(snakemake.wildcards.share),
    int(snakemake.wildcards.shares),
)
