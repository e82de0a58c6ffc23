from typing import Any

from mvhoib.workflow.demo import simulate
from mvhoib.workflow.job import run

snakemake: Any

run(snakemake, simulate, snakemake.output.sheet)
