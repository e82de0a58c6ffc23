from typing import Any

from mvhoib.jobs.description import compare_with_surrogates
from mvhoib.jobs.runner import run

snakemake: Any

run(snakemake, compare_with_surrogates, snakemake.input.cohort, snakemake.output)
