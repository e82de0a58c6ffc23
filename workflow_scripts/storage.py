from typing import Any

from mvhoib.jobs.runner import run
from mvhoib.jobs.subject_views import decide_storage

snakemake: Any

run(snakemake, decide_storage, snakemake.input.atlas, snakemake.output[0])
