from typing import Any

from mvhoib.jobs.fitting import fit_network
from mvhoib.jobs.runner import run

snakemake: Any

run(
    snakemake,
    fit_network,
    snakemake.input.cohort,
    list(snakemake.input.shortlists),
    snakemake.output.model,
    snakemake.output.predictions,
    snakemake.output.explanation,
    snakemake.wildcards.split,
    snakemake.wildcards.model,
)
