from typing import Any

from mvhoib.jobs.reliability import tabulate_reliability
from mvhoib.jobs.runner import run

snakemake: Any

run(snakemake, tabulate_reliability, snakemake.input.cohort, snakemake.output[0])
