from typing import Any

from mvhoib.jobs.grams import sum_share
from mvhoib.jobs.runner import run

snakemake: Any

run(
    snakemake,
    sum_share,
    snakemake.input.cohort,
    snakemake.output[0],
    int(snakemake.wildcards.order),
    int(snakemake.wildcards.share),
    int(snakemake.wildcards.shares),
)
