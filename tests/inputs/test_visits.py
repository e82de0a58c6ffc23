"""The order of visits and sessions, from their names and from the sheet."""

import numpy as np
import pytest

from mvhoib.errors import InputError
from mvhoib.inputs.bids import first_visit
from mvhoib.inputs.outcomes import visits_of
from mvhoib.inputs.visits import VisitOrder
from mvhoib.workflow.study import Study
from studies import Study as BuiltStudy
from written import save, sheet, smooth


def ordered(visits):
    return VisitOrder(("one", visit) for visit in visits).sort(visits)


def visiting(histories, column="visit", **settings):
    """Write a sheet with each person's visits, and return the config."""
    rows = [(person, visit) for person, visits in enumerate(histories) for visit in visits]
    for row in range(len(rows)):
        np.save(f"{row}.npy", smooth(np.random.default_rng(row), 80, 5))
    config = sheet(
        len(rows),
        subject=[f"s{person}" for person, _ in rows],
        label=["AB"[person % 2] for person, _ in rows],
        path=[f"{row}.npy" for row in range(len(rows))],
        **{column: [visit for _, visit in rows]},
    )
    if column == "visit":
        return config | {"design": "mixed", "within": "visit", "sheet": settings}
    return config | {"sheet": {"runs": "first"} | settings}


def first_rows(config):
    return [int(subject.scans[0].path.removesuffix(".npy")) for subject in Study(config).used]


@pytest.mark.parametrize(
    "in_time",
    [
        "0.25|0.5|2|10",
        "-7|-1|0|+3",
        "5e-2|0,25|1e1",
        "ses-2|ses-10",
        "visit-1|visit-2|Visit-10",
        "v0.25|v0.5|v1|V10",
        "day-7|day-1|day0|day+3|day14",
        "day -7|day -1",
        "week-0|week-4|week-12",
        "6 months|12 months",
        "2020-Q4|2021-Q1",
        "OAS1_MR_d0129|OAS1_MR_d1200",
        "2020-11-15|2021-02-03 09:00:00|2021-02-03T14:00",
        "2021-02-03T14:00+09:00|2021-02-03T09:00Z",
        "2020/11/5|2021/2/3",
        "15/11/2020|03/02/2021|01/03/2021",
        "9/13/2017|3/14/2018|9/3/2018",
        "15.11.20|03.02.21",
        "01/02/2020|01/02/2021",
        "2/13/2021 12:05 AM|2/13/2021 9:30 AM|2/13/2021 2:00 PM",
        "15 Nov 2020|3-Feb-21|March 1st, 2021|02SEPT2021",
        "Nov 2020|February 2021",
        "11.2020|03.2021",
        "ses-20201115|ses-20210203",
        "15112020|03022021|01032021",
        "15NOV2020:10:30:00|03FEB2021:09:00:00",
        "Sun, 15 Nov 2020|Wed, 3 Feb 2021",
        "Nov-20|Feb-21",
        "43800|44230.5",
        "pre|post",
        "Pre-op|Post-op|Follow-up",
        "pretreatment|midtreatment|posttreatment",
        "before|after",
        "test|retest",
        "baseline|followup",
        "Baseline|FU1|FU2",
        "ses-BAS1|ses-FLU1",
        "sc|bl|m06|m12|m108",
        "scmri|m03",
        "init|y1|y2",
        "4_sc|4_bl|4_m12",
        "SC|BL|V04|V10",
        "baseline_year_1_arm_1|6_month_follow_up_arm_1|2_year_follow_up_y_arm_1",
        "ses-baselineYear1Arm1|ses-2YearFollowUpYArm1",
        "screening_arm_2|week_2_arm_2|month_3_arm_2",
        "baseline|2 weeks|1 month|6 months|1 year",
        "first|second|third",
    ],
)
def test_names_that_tell_their_order(in_time):
    visits = in_time.split("|")
    assert ordered(visits) == ordered(visits[::-1]) == (visits, True)


@pytest.mark.parametrize(
    "listed",
    [
        "placebo|drug",
        "on|off",
        "BL|V04|ST",
        "BL|V04|U01",
        "m06|y1|m24",
        "visit 2 baseline|follow-up",
        "day2_pre|day1_post",
        "baseline|pre",
        "01/02/2021|02/01/2021",
        "02/01/2021|01/02/2021",
        "15/11|03/02",
        "13/01/2021|01/14/2021",
        "day-7|day-1",
        "T1_day-7|T1_day-1",
        "v1.9|v1.10",
        "y1m6|y2m0",
        "Q4 2020|Q1 2021",
        "ses-1|1",
    ],
)
def test_names_that_leave_doubt(listed):
    visits = listed.split("|")
    assert ordered(visits) == (visits, False)


def test_days_that_count_up_have_no_minus():
    assert ordered(["day-1", "day-14", "day-7"]) == (["day-1", "day-7", "day-14"], True)


def test_a_guess_gets_one_warning_and_the_setting_ends_it(caplog):
    histories = [["on", "off"]] * 8
    assert visits_of(Study(visiting(histories)).used) == ["on", "off"]
    (warning,) = caplog.messages
    assert "samples.tsv" in warning and "'on', 'off'" in warning and "visit_order" in warning
    caplog.clear()
    assert visits_of(Study(visiting(histories, visit_order="OFF,on")).used) == ["off", "on"]
    assert not caplog.messages
    with pytest.raises(InputError, match="visit_order lacks the visit 'on'"):
        Study(visiting(histories, visit_order=["off", "no"]))


def test_a_top_person_without_the_first_visit_changes_nothing():
    assert visits_of(Study(visiting([["off"]] + [["on", "off"]] * 8)).used) == ["on", "off"]


def test_a_filtered_row_still_tells_that_days_come_first(caplog):
    histories = [["13/01/2021"]] + [["01/03/2021", "02/02/2021"]] * 8
    config = visiting(histories, filters=["subject != s0"])
    assert visits_of(Study(config).used) == ["02/02/2021", "01/03/2021"]
    assert not caplog.messages


def test_an_excluded_scan_does_not_change_the_order():
    config = visiting([["pre", "post"]] * 12)
    np.save("0.npy", np.load("0.npy")[:20])
    cohort = BuiltStudy(config).cohort
    assert (len(cohort.participants), cohort.design.visits) == (23, ("pre", "post"))


def test_the_first_session_is_read_with_the_whole_column(caplog):
    histories = [["9/13/2018", "3/14/2018"], ["2/1/2018", "1/2/2018"]] * 3
    assert first_rows(visiting(histories, "session")) == [1, 3, 5, 7, 9, 11]
    assert not caplog.messages


def test_sessions_without_an_order_get_one_warning(caplog):
    histories = [["a", "b"], ["b", "a"], ["c", "b"]] * 2
    assert first_rows(visiting(histories, "session")) == [0, 3, 5, 6, 9, 11]
    (warning,) = caplog.messages
    assert "sessions of 's0'" in warning and "'a', 'b'" in warning
    stated = visiting(histories, "session", visit_order=["c", "b", "a"])
    assert first_rows(stated) == [1, 2, 4, 7, 8, 10]
    assert len(caplog.messages) == 1


def test_the_first_run_is_by_number():
    assert first_rows(visiting([["run-10", "run-2"]] * 6, "run")) == [1, 3, 5, 7, 9, 11]


@pytest.mark.parametrize(
    ("sessions", "table", "stated", "first"),
    [
        (["10", "2"], None, (), "2"),
        (["03Feb2021", "15Nov2020"], None, (), "15Nov2020"),
        (["post", "pre"], None, ("ses-pre", "ses-post"), "pre"),
        (["post", "pre"], None, (), "pre"),
        (["post", "pre"], {}, (), "pre"),
        (["drug", "placebo"], None, (), None),
        (["a", "b"], {"age": [71.5, 70.2]}, (), "b"),
        (["10", "2"], {}, (), "2"),
        (["2", "1"], {}, (), "2"),
        (["a", "b"], {"acq_time": ["03/02/2021", "15/11/2020"]}, (), "b"),
        (["b", "a"], {"acq_time": ["1900-01-01"] * 2}, (), "b"),
        (["a", "b"], {"acq_time": ["01/02/2021", "02/01/2021"]}, (), None),
    ],
)
def test_the_first_session_of_a_bids_folder(sessions, table, stated, first):
    if table is not None:
        save("sub-1/sub-1_sessions.tsv", {"session_id": [f"ses-{s}" for s in sessions]} | table)
    runs = [f"sub-1_ses-{session}_bold.nii" for session in sessions]
    if first:
        assert first_visit(".", runs, stated) == [f"sub-1_ses-{first}_bold.nii"]
    else:
        with pytest.raises(InputError, match="which session of sub-1 is first"):
            first_visit(".", runs, stated)
