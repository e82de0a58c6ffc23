from typing import Any

from mvhoib.jobs.description import describe_group
from mvhoib.jobs.runner import run

snakemake: Any

run(
    snakemake,
    describe_group,
    snakemake.input.cohort,
    list(snakemake.input.labels),
    snakemake.output,
)
