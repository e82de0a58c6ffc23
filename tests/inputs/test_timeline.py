"""The first visit and the order of visits, where a column of dates or ages tells them."""

import numpy as np
import pytest

from mvhoib.errors import InputError
from mvhoib.inputs.outcomes import visits_of
from mvhoib.inputs.timeline import NAMES, Choice, Timeline
from mvhoib.inputs.visits import VisitOrder
from mvhoib.jobs.runner import run_here
from mvhoib.workflow.study import Study
from studies import table
from written import sheet, smooth

PEOPLE = 8
TOP, SECOND = list(range(0, 2 * PEOPLE, 2)), list(range(1, 2 * PEOPLE, 2))
FIRST = {"sheet": {"runs": "first"}}
MIXED = {"design": "mixed", "within": "visit"}
LATE_THEN_EARLY = ["2018-03-14", "2017-09-13"]


def twice(**columns):
    """Write a sheet with two rows a person, whose columns repeat these cells."""
    for row in range(2 * PEOPLE):
        np.save(f"{row}.npy", smooth(np.random.default_rng(row), 60 + row % 2, 5))
    return sheet(
        2 * PEOPLE,
        subject=np.repeat([f"s{n}" for n in range(PEOPLE)], 2),
        label=np.resize(list("AABB"), 2 * PEOPLE),
        path=[f"{row}.npy" for row in range(2 * PEOPLE)],
        **{title: np.resize(cells, 2 * PEOPLE) for title, cells in columns.items()},
    )


def taken(study):
    return [int(subject.scans[0].path.removesuffix(".npy")) for subject in study.used]


@pytest.mark.parametrize(
    ("title", "cells"),
    [
        ("EXAMDATE", LATE_THEN_EARLY),
        ("Acq Date", ["3/14/2018", "9/13/2017"]),
        ("Datum", ["14.03.2018", "13.09.2017"]),
        ("interview_date", ["14-Mar-18", "13-Sep-17"]),
        ("INFODT", ["03/2018", "09/2017"]),
        ("StudyDate", [20180314, 20170913]),
        ("scan_date", [43173, 42991]),
        ("acq_time", ["2018-03-14T15:00:00", "2018-03-14T09:00:00"]),
        ("age", [71.3, 70.8]),
        ("interview_age", [144, 120]),
        ("Years_bl", [0.5, 0]),
        ("days_to_visit", [400, 12]),
        ("MR Delay", [457, 0]),
    ],
)
def test_a_column_of_times_tells_the_first_session(caplog, title, cells):
    study = Study(twice(session=["x", "y"], **{title: cells}) | FIRST)
    assert taken(study) == SECOND
    assert not caplog.messages
    column = title.lower().replace(" ", "_")
    assert study.sheet_notes[0].endswith(f"session ('y' for 8), as ordered by the column {column}.")


@pytest.mark.parametrize(
    ("title", "cells"),
    [
        ("update_stamp", LATE_THEN_EARLY),
        ("Downloaded", LATE_THEN_EARLY),
        ("date", ["02/01/2021", "01/02/2021"]),
        ("date", [150320, 140421]),
        ("date", ["2018-03-14", ""]),
        ("brain_age", [71, 65]),
        ("days_to_diagnosis", [400, 12]),
        ("mmse", [29, 25]),
    ],
)
def test_other_columns_leave_a_guess(caplog, title, cells):
    study = Study(twice(session=["x", "y"], **{title: cells}) | FIRST)
    assert taken(study) == TOP
    (warning,) = caplog.messages
    assert "'x', 'y'" in warning and "by a guess" in study.sheet_notes[0]


def test_codes_tell_the_order_of_those_without_dates(caplog):
    dates = ["", "unknown", "2018-03-14", "2018-03-14", *LATE_THEN_EARLY * 6]
    study = Study(twice(session=["m06", "bl"], EXAMDATE=dates) | FIRST)
    assert taken(study) == SECOND
    assert not caplog.messages
    assert study.sheet_notes == [
        "Each person's scan is from their first usable session ('bl' for 8), as ordered by the "
        "column examdate and their names."
    ]


def test_the_first_visit_is_sure_though_later_ones_are_not():
    visits = {"V04": [2], "m06": [3], "BL": [4]}
    assert Timeline(VisitOrder(enumerate(visits)), []).first(visits) == Choice("BL", [NAMES] * 2)


def test_adni_3_may_follow_any_month(caplog):
    Study(twice(session=["m24", "y1"]) | FIRST)
    assert len(caplog.messages) == 1


def test_a_scans_date_overrules_its_code_with_one_warning(caplog):
    config = twice(session=["V1", "V2"], scan_date=LATE_THEN_EARLY * 2 + LATE_THEN_EARLY[::-1] * 6)
    assert taken(Study(config | FIRST)) == SECOND[:2] + TOP[2:]
    (warning,) = caplog.messages
    assert "'s0' and 1 more have one order by the column scan_date, and another by" in warning
    assert taken(Study(config | {"sheet": {"runs": "first", "visit_order": "V1,V2"}})) == TOP
    assert len(caplog.messages) == 1


def test_an_age_does_not_overrule_a_code(caplog):
    assert taken(Study(twice(session=[1, 2], age=[71, 70]) | FIRST)) == TOP
    assert "by their names, and another by the column age" in caplog.text


def test_dates_order_the_visits_of_a_design(caplog):
    study = Study(twice(visit=["x", "y"], date=LATE_THEN_EARLY) | MIXED)
    assert visits_of(study.used) == ["y", "x"]
    assert not caplog.messages
    assert study.sheet_notes == [
        "The order of the visits in the column visit is 'y', 'x', by the column date."
    ]


def test_visits_that_people_had_in_either_order_are_a_guess(caplog):
    config = twice(visit=["x", "y"], date=LATE_THEN_EARLY + LATE_THEN_EARLY[::-1])
    assert visits_of(Study(config | MIXED).used) == ["x", "y"]
    assert len(caplog.messages) == 1


def test_a_person_whose_dates_contradict_the_design_is_named(caplog):
    config = twice(visit=["post", "pre"], date=LATE_THEN_EARLY * 7 + LATE_THEN_EARLY[::-1])
    assert visits_of(Study(config | MIXED).used) == ["pre", "post"]
    (warning,) = caplog.messages
    assert "'post' to follow 'pre', but the column date has it earlier for 's7'" in warning


def test_a_column_of_visits_that_no_setting_names_is_one_problem():
    config = twice(EXAMDATE=LATE_THEN_EARLY, VISCODE=["m06", "bl"])
    with pytest.raises(InputError, match=r"^samples.tsv lists people more than once.*'viscode'"):
        Study(config | FIRST)


def test_joined_scans_are_noted():
    (note,) = Study(twice(session=[1, 2])).sheet_notes
    assert note.startswith("8 of the subjects have several scans, which are concatenated.")


def test_a_corrected_date_rebuilds_the_subject():
    def run(dates):
        run_here(twice(session=["x", "y"], date=dates) | FIRST, "results/subjects.tsv")
        return list(table("results/subjects.tsv")["frames"])

    assert run(LATE_THEN_EARLY) == [61] * 8
    assert run(LATE_THEN_EARLY[::-1] + LATE_THEN_EARLY * 7) == [60] + [61] * 7
