from typing import Any

from mvhoib.cohort.download import fetch_abide
from mvhoib.workflow.job import run

snakemake: Any

run(snakemake, fetch_abide)
