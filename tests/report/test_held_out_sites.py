"""Each held-out prediction keeps the site of its own scan."""

import numpy as np
import pandas as pd
import pytest

from mvhoib.report.findings import Findings
from studies import Study
from written import save, sheet, smooth


@pytest.mark.parametrize("design", ["mixed", "paired"])
def test_a_persons_scans_may_have_different_sites(rng, design):
    scans = pd.DataFrame(
        {
            "subject": np.repeat([f"{n:02}" for n in range(12)], 2),
            "label": list("AABB" if design == "mixed" else "ABAB") * 6,
            "visit": ["01", "02"] * 12,
            "site": list("XZYZYZ") * 4,
            "path": [f"{n}.npy" for n in range(24)],
        }
    )
    for path in scans["path"]:
        np.save(path, smooth(rng, 80, 5))
    within = "visit" if design == "mixed" else None
    study = Study(sheet(24, **scans) | {"design": design, "within": within})
    predictions = study.results / "predictions.tsv"
    columns = ["subject", "label", "visit"] if within else ["subject", "label"]
    save(predictions, scans[columns].assign(model="tangent", scheme="kfold"))
    findings = Findings(study.results, {predictions}, [], study.plan.settings, ["series"])
    held_out = findings.held_out("kfold")
    assert held_out["site"].tolist() == scans["site"].tolist()
    assert held_out["family"].tolist() == np.repeat(range(12), 2).tolist()
