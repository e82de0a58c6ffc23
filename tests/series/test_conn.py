"""CONN's files: which cells are regions, and which files are denoised."""

import numpy as np
import pytest
from scipy import io

import mvhoib
from written import smooth

REGIONS = ["atlas.R1", "atlas.R2", "atlas.R3", "seed"]
PLACE, NOWHERE = np.array([10.0, -20, 30]), np.full(3, np.nan)


def write(rng, places, **further):
    values = smooth(rng, 60, len(places))
    cells = {"names": places, "data": values.T[..., None], "xyz": places.values()}
    io.savemat("ROI.mat", {key: np.fromiter(cell, object) for key, cell in cells.items()} | further)
    return values


def test_covariates_of_any_name_have_no_coordinates(rng):
    places = dict.fromkeys(REGIONS, PLACE) | {"atlas.R3": NOWHERE}
    values = write(rng, places | {"MVMT": NOWHERE, "heart.rate": NOWHERE})
    series = mvhoib.read_series("ROI.mat")
    assert list(series) == REGIONS and np.array_equal(series, values[:, :4])


def test_a_file_without_any_coordinates_keeps_its_regions(rng):
    write(rng, dict.fromkeys([*REGIONS, "realignment"], NOWHERE))
    assert list(mvhoib.read_series("ROI.mat")) == REGIONS


@pytest.mark.parametrize(
    ("variable", "warnings"), [("sampledata", 1), ("conditionweights", 0), ("data_sessions", 0)]
)
def test_series_from_before_denoising_name_the_right_file(rng, caplog, variable, warnings):
    write(rng, dict.fromkeys(REGIONS, PLACE), **{variable: np.ones(60)})
    assert list(mvhoib.read_series("ROI.mat")) == REGIONS
    assert caplog.text.count("Give results/preprocessing/ROI_Subject*_Condition*.mat") == warnings
