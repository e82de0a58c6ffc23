"""The script of every rule. It runs the job that the main process has ordered."""

from typing import Any

from mvhoib.jobs.runner import run_ordered

snakemake: Any

run_ordered(snakemake.log[0])
