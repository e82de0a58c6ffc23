from typing import Any

from mvhoib.inputs.download import fetch_abide
from mvhoib.jobs.runner import run

snakemake: Any

run(snakemake, fetch_abide)
