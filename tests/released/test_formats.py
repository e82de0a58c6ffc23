"""Simulated files in each released format. Never rewrite them: add a folder for a new one."""

from pathlib import Path

import numpy as np
import pytest

import mvhoib
from mvhoib.cli import main
from studies import table

FORMAT1 = Path(__file__).parent / "format1"


def test_series_and_tensors():
    series = mvhoib.read_series(FORMAT1 / "series.tsv")
    assert series.shape == (50, 6)
    for name, order, estimator in (("triplets", 3, "renyi"), ("saved", 4, "gaussian")):
        stored = mvhoib.load(FORMAT1 / f"{name}.safetensors")
        np.testing.assert_allclose(
            stored.values, mvhoib.oinfo(series, order, estimator).values, atol=1e-5
        )


@pytest.mark.parametrize(
    ("model", "column", "expected"),
    [
        ("format1/model", "probability", 0.85141),
        ("format2/groups", "probability", 0.49184),
        ("format2/continuous", "predicted", 64.7556),
    ],
)
def test_a_model_still_gives_its_prediction(tmp_path, model, column, expected):
    path, sheet = FORMAT1.parent / f"{model}.safetensors", FORMAT1 / "sheet.tsv"
    assert main(["predict", str(path), str(sheet), str(tmp_path)]) == 0
    assert float(table(tmp_path / "predictions.tsv")[column][0]) == pytest.approx(
        expected, rel=1e-4
    )
