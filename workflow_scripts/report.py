from typing import Any

from mvhoib.report.page import write_report
from mvhoib.workflow.job import run

snakemake: Any

run(snakemake, write_report, snakemake.input, snakemake.output)
