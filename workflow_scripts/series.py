from typing import Any

from mvhoib.workflow.job import run
from mvhoib.workflow.subjects import build_series

snakemake: Any

run(snakemake, build_series, snakemake.input.atlas, snakemake.output[0])
