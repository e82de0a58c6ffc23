"""The job that writes the simulated cohort."""

import os
from typing import Any

import numpy as np

from mvhoib import tables
from mvhoib.cohort.config import Settings
from mvhoib.cohort.simulate import simulate_series
from mvhoib.files import atomic


def simulate(
    sheet: str, files: list[str], rows: list[dict[str, Any]], simulation: Settings
) -> None:
    """`files` are the subjects' scans, and after them the atlas where they are images."""
    planted, listed = [region - 1 for region in simulation["planted"]], []
    shape = simulation["frames"], simulation["regions"]
    for number, (row, path) in enumerate(zip(rows, files)):
        generator = np.random.default_rng([7, number])
        series = simulate_series(generator, *shape, planted, row["label"] == "patient")
        with atomic(path) as scratch:
            np.savetxt(scratch, series, "%.5f", "\t")
        listed.append(
            {"subject": row["id"], "path": os.path.basename(path), **row, **row["covariates"]}
        )
    tables.write_table(sheet, listed, ["subject", "label", "site", "age", "sex", "path"])
