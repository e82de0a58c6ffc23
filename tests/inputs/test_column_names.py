"""Columns of the sheet under the names that BIDS and the large cohorts give them."""

import numpy as np
import pytest

from mvhoib.workflow.study import Study
from written import sheet


def with_files(count, **columns):
    for n in range(count):
        np.save(f"{n}.npy", n)
    return sheet(count, path=[f"{n}.npy" for n in range(count)], **columns)


@pytest.mark.parametrize("title", ["Family_ID", "rel_family_id", "FamID", "family id"])
def test_a_familys_id_keeps_relatives_together(caplog, title):
    config = with_files(24, **{title: [f"f{n // 2}" for n in range(24)]})
    assert [subject.family for subject in Study(config).used[:3]] == ["f0", "f0", "f1"]
    assert "is taken as `family`" in caplog.text
    assert not Study(config | {"sheet": {"columns": {"family": None}}}).used[0].family


def test_other_signs_of_kinship_get_a_warning(caplog):
    Study(with_files(12, family_income=1, family_history=0))
    assert not caplog.text
    Study(with_files(12, Mother_ID=1))
    assert "'mother_id', but no `family`" in caplog.text


@pytest.mark.parametrize("title", ["SITE_ID", "scansite", "Centre", "mri_scanner"])
def test_a_column_that_may_be_the_site_gets_a_warning(caplog, title):
    Study(with_files(12, state="awake", visit=1, composite=1))
    Study(with_files(12, **{title: "A"}) | {"sheet": {"columns": {"site": None}}})
    assert not caplog.text
    Study(with_files(12, **{title: "A"}))
    assert f"If '{title.lower()}' is the site" in caplog.text


def test_session_id_tells_a_persons_scans_apart():
    people = {"subject": np.repeat(range(12), 2), "label": list("AABB") * 6}
    subjects = Study(with_files(24, **people, session_id=["ses-1", "ses-2"] * 12)).used
    assert [len(subject.scans) for subject in subjects] == [2] * 12
