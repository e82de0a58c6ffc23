from typing import Any

from mvhoib.jobs.fitting import screen_split
from mvhoib.jobs.runner import run

snakemake: Any

run(
    snakemake,
    screen_split,
    snakemake.input.cohort,
    snakemake.output[0],
    snakemake.wildcards.split,
    int(snakemake.wildcards.order),
)
