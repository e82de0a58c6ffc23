from typing import Any

from mvhoib.jobs.fitting import fit_networks
from mvhoib.jobs.runner import run

snakemake: Any

run(
    snakemake,
    fit_networks,
    snakemake.input.cohort,
    list(snakemake.input.shortlists),
    list(snakemake.input.grams),
    snakemake.output[0],
    snakemake.wildcards.model,
)
