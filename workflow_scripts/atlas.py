from typing import Any

from mvhoib.jobs.parcels import build_atlas
from mvhoib.jobs.runner import run

snakemake: Any

run(snakemake, build_atlas, snakemake.output.atlas, snakemake.output.table)
