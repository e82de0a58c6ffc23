from typing import Any

from mvhoib.jobs.runner import run
from mvhoib.jobs.searches import permute

snakemake: Any

run(snakemake, permute, snakemake.input.cohort, list(snakemake.input.grams), snakemake.output[0])
