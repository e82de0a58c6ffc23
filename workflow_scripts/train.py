from typing import Any

from mvhoib.jobs.fitting import fit_network
from mvhoib.jobs.runner import run

snakemake: Any

run(
    snakemake,
    fit_network,
    snakemake.input.cohort,
    list(snakemake.input.screenings),
    snakemake.output.model,
    snakemake.output.predictions,
    snakemake.wildcards.split,
    snakemake.wildcards.model,
)
