from typing import Any

from mvhoib.jobs.passes import merge_shortlists
from mvhoib.jobs.runner import run

snakemake: Any

run(snakemake, merge_shortlists, list(snakemake.input), snakemake.output[0])
