"""The demo's subjects, known before their files exist."""

import os

from mvhoib.inputs.subject import Scan, Subject
from mvhoib.settings.sections import Simulation


def simulated_subjects(simulation: Simulation, folder: str) -> list[Subject]:
    """List the simulated subjects, balanced over labels and three sites."""
    subjects = []
    for number in range(simulation.subjects):
        name = f"sim-{number + 1:03}"
        stem = os.path.join(folder, name)
        scan = Scan(f"{stem}.tsv")
        if simulation.images:
            scan = Scan(f"{stem}.nii", "preprocessed", confounds=f"{stem}_confounds.tsv")
        covariates = {"age": 20.0 + number // 2 * 7 % 31, "sex": "FM"[number // 6 % 2]}
        label = "control" if number % 2 else "patient"
        site = f"site{'ABC'[number // 2 % 3]}"
        subjects.append(Subject(name, label, site, None, covariates, [scan]))
    return subjects
