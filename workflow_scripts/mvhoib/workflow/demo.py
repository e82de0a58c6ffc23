"""The job that writes the simulated cohort."""

import os
from typing import Any

import numpy as np

from mvhoib import tables
from mvhoib.cohort.config import Settings
from mvhoib.cohort.simulate import simulate_series
from mvhoib.files import atomic
from mvhoib.imaging import simulate as images


def simulate(
    sheet: str,
    rows: list[dict[str, Any]],
    scans: list[list[str]],
    atlas: list[str],
    simulation: Settings,
) -> None:
    """`scans` are each subject's files: the series, or the image and its confounds."""
    planted, listed = [region - 1 for region in simulation["planted"]], []
    shape, labels = (
        (simulation["frames"], simulation["regions"]),
        images.toy_labels(simulation["regions"]),
    )
    if simulation["images"]:
        images.write_atlas(atlas[0], atlas[1], labels)
    for number, (row, files) in enumerate(zip(rows, scans)):
        generator = np.random.default_rng([7, number])
        series = simulate_series(generator, *shape, planted, row["label"] == "patient")
        if simulation["images"]:
            images.write_run(files[0], files[1], series, labels, generator)
        else:
            with atomic(files[0]) as scratch:
                np.savetxt(scratch, series, "%.5f", "\t")
        paths = dict(zip(("path", "confounds"), map(os.path.basename, files)))
        listed.append(
            {
                "subject": row["id"],
                "label": row["label"],
                "site": row["site"],
                **row["covariates"],
                **paths,
            }
        )
    tables.write_table(sheet, listed, list(listed[0]))
