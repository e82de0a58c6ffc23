from typing import Any

from mvhoib.workflow.fitting import fit_baseline
from mvhoib.workflow.job import run

snakemake: Any

run(snakemake, fit_baseline, snakemake.input.cohort, snakemake.output[0], snakemake.wildcards.split)
