from typing import Any

from mvhoib.jobs.runner import run
from mvhoib.report.page import write_report

snakemake: Any

run(snakemake, write_report, snakemake.input, snakemake.output)
