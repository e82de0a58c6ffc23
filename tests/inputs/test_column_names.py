"""Columns of the sheet under the names that BIDS and the large cohorts give them."""

import numpy as np
import pytest

from mvhoib.errors import InputError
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


@pytest.mark.parametrize(
    ("title", "cells", "role"),
    [
        ("AGE_AT_SCAN", [20, 31.5], "age"),
        ("Age (years)", [20, 31], "age"),
        ("interview_age", [120, 131], "age"),
        ("PTGENDER", ["Male", "Female"], "sex"),
        ("M/F", ["M", "F"], "sex"),
        ("meanFD", [0.1, 0.2], "motion"),
        ("VISCODE2", ["bl", "m06"], "session"),
        ("redcap_event_name", ["baseline_arm_1", "month_6_arm_1"], "session"),
    ],
)
def test_an_unused_column_that_looks_like_a_role_is_named(caplog, title, cells, role):
    config = with_files(12, **{title: cells * 6})
    (note,) = Study(config).sheet_notes
    assert "_".join(title.lower().split()) in note and f"sheet.columns.{role}" in note
    for settings in (
        {"sheet": {"columns": {role: title}}},
        {"sheet": {"columns": {role: None}}},
        {"sheet": {"filters": [f"{title} != other"]}},
        {"covariates": [title]},
    ):
        assert not Study(config | settings).sheet_notes
    assert not caplog.messages


def test_other_unused_columns_are_not_named():
    varied = ["age_at_onset", "average", "stage", "brain_age", "emotion", "func_num_fd", "visual"]
    columns = dict.fromkeys(varied, range(12)) | {"gender": "F", "visit": 1}
    dates = [f"2020-01-{day}" for day in range(10, 22)]
    assert not Study(with_files(12, **columns, scan_date=dates)).sheet_notes
    assert not Study(with_files(12, age=range(12), age_at_scan=range(12))).sheet_notes


@pytest.mark.parametrize(
    "cell",
    ["NaN", "#DIV/0!", "#N/A", "#WERT!", "Err:502", "NA", "<NA>", "NULL", "None", ".", "-999"],
)
def test_a_void_cell_is_no_site(cell):
    with pytest.raises(InputError, match="'s11' has no site, though others do"):
        Study(with_files(12, site=["A"] * 6 + ["B"] * 5 + [cell]))


def test_sites_with_unusual_names_stay(caplog):
    names = ["#1", "0", "Nancy", "unknown"]
    assert Study(with_files(12, site=names * 3)).sites == names
    assert not caplog.messages
    assert Study(with_files(12, site=["NA", "EU"] * 6)).sites == ["EU", "NA"]
    assert "'NA' in 6 rows as the name of a site" in caplog.text


def test_a_formulas_error_is_no_label_or_family():
    config = with_files(14, label=[*"AB" * 6, "A", "#REF!"], family=["#VALUE!"] * 2 + [""] * 12)
    assert [subject.family for subject in Study(config).used] == [""] * 13
