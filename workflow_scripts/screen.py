from typing import Any

from mvhoib.workflow.fitting import screen_split
from mvhoib.workflow.job import run

snakemake: Any

run(
    snakemake,
    screen_split,
    snakemake.input.cohort,
    snakemake.output[0],
    snakemake.wildcards.split,
    int(snakemake.wildcards.order),
)
