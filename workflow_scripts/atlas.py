from typing import Any

from mvhoib.workflow.atlas import build_atlas
from mvhoib.workflow.job import run

snakemake: Any

run(snakemake, build_atlas, snakemake.output.atlas, snakemake.output.table)
