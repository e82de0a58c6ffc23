from typing import Any

from mvhoib.jobs.fitting import fit_baseline
from mvhoib.jobs.runner import run

snakemake: Any

run(snakemake, fit_baseline, snakemake.input.cohort, snakemake.output[0])
