from typing import Any

from mvhoib.jobs.fitting import fit_screened
from mvhoib.jobs.runner import run

snakemake: Any

run(
    snakemake,
    fit_screened,
    snakemake.input.cohort,
    list(snakemake.input.shortlists),
    snakemake.output[0],
)
