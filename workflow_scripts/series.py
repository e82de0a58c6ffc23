from typing import Any

from mvhoib.jobs.runner import run
from mvhoib.jobs.subjects import build_series

snakemake: Any

run(snakemake, build_series, snakemake.input.atlas, snakemake.output[0])
