from typing import Any

from mvhoib.jobs.runner import run
from mvhoib.jobs.simulated_files import simulate

snakemake: Any

run(snakemake, simulate, snakemake.output.sheet)
