"""The jobs that provide a cohort: the simulated one, or ABIDE."""

import os

import numpy as np

from mvhoib.base import tables
from mvhoib.base.files import atomic
from mvhoib.inputs.download import fetch_abide
from mvhoib.inputs.subject import Subject
from mvhoib.settings.sections import Simulation
from mvhoib.simulation import volumes
from mvhoib.simulation.signals import simulate_series
from mvhoib.workflow.job import Job


def download(job: Job, table: str, cohort: str) -> None:
    fetch_abide(table, cohort)


def simulate(job: Job, rows: list[Subject], simulation: Simulation) -> None:
    """Write each row's series or image, the atlas if there are images, and the sheet."""
    planted = [region - 1 for region in simulation.planted]
    shape = (simulation.frames, simulation.regions)
    labels = volumes.toy_labels(simulation.regions)
    listed = []
    if simulation.images:
        volumes.write_atlas(job.outputs["image"], job.outputs["labels"], labels)
    for number, row in enumerate(rows):
        files = row.scans[0].files()  # the series, or the image and its confounds
        generator = np.random.default_rng([7, number])
        series = simulate_series(generator, *shape, planted, row.label == "patient")
        if simulation.images:
            volumes.write_run(files[0], files[1], series, labels, generator)
        else:
            with atomic(files[0]) as scratch:
                np.savetxt(scratch, series, "%.5f", "\t")
        paths = dict(zip(("path", "confounds"), map(os.path.basename, files)))
        listed.append(
            {
                "subject": row.id,
                "label": row.label,
                "site": row.site,
                **row.covariates,
                **paths,
            }
        )
    tables.write_table(job.outputs["sheet"], listed, list(listed[0]))
