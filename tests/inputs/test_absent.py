"""People of the sheet whose scans a folder of derivatives lacks."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from mvhoib.errors import InputError
from mvhoib.jobs.runner import run_here
from mvhoib.workflow.study import Study
from studies import table
from written import NAMES, save, sheet, smooth

IDS = [f"sub-{n}" for n in range(101, 111)]


def add(person, tool="xcpd"):
    start = f"{tool}/{person}/func/{person}_task-rest"
    if tool == "xcpd":
        series = smooth(np.random.default_rng(list(person.encode())), 5, 60, 1)[..., 0]
        save(f"{start}_seg-Toy_stat-mean_timeseries.tsv", dict(zip(NAMES, series)))
        return
    save(f"{start}_desc-confounds_timeseries.tsv", {})
    Path(f"{start}_{'space-MNI152NLin6Asym_desc-preproc_' * (tool != 'bids')}bold.nii").touch()


def cohort(present, listed=IDS, tool="xcpd"):
    for person in present:
        add(person, tool)
    atlas = {} if tool == "xcpd" else {"atlas": {"name": "aal"}}
    return sheet(len(listed), subject=listed) | {"images": {tool: tool}} | atlas


@pytest.mark.parametrize(
    ("tool", "source"),
    [("fmriprep", "fMRIPrep's output"), ("xcpd", "XCP-D's output"), ("bids", "the BIDS folder")],
)
def test_a_few_without_a_scan_are_excluded_with_one_warning(caplog, tool, source):
    config = cohort(IDS[:7], tool=tool)
    Path(tool, "sub-109/anat").mkdir(parents=True)
    Path(tool, "sub-108.html").touch()
    study = Study(config)
    assert [subject.id for subject in study.used] == IDS[:7]
    assert all(s.left_out.startswith(f"no scan: {source} lacks") for s in study.subjects[7:])
    (warning,) = caplog.messages
    assert "sub-108, sub-109, sub-110" in warning and "sub-107" not in warning


def test_a_whole_folder_gives_no_warning(caplog):
    assert len(Study(cohort([*IDS, "sub-111"])).used) == 10
    assert not caplog.messages


def test_a_folder_that_lacks_most_people_is_one_problem():
    with pytest.raises(InputError, match=r"^xcpd lacks the scans of 6 of the 10 rows"):
        Study(cohort(IDS[:4]))


@pytest.mark.parametrize(
    "typed", ["sub-0109", "SUB-109", "109.0", "sub-190", "sub-1O9", "sub-1099"]
)
def test_a_mistyped_id_stops_the_study(typed):
    with pytest.raises(InputError, match=r"^xcpd has no folder .*line 10 .*mean 'sub-109'"):
        Study(cohort(IDS, [*IDS[:8], typed, IDS[9]]))


def test_an_unlisted_neighbour_is_named_but_stops_nothing(caplog):
    assert len(Study(cohort([*IDS[:9], "sub-111"])).used) == 9
    assert "folders that no row names: sub-111." in caplog.text


def test_another_rows_file_is_no_near_match():
    for person in IDS[1:]:
        np.save(f"{person}.npy", 0)
    config = sheet(10, subject=IDS) | {"sheet": {"path_template": "{subject}.npy"}}
    with pytest.raises(InputError, match=r"sub-101.npy is not a file. Paths are relative"):
        Study(config)


def test_a_rerun_follows_scans_that_appear_and_vanish():
    config = cohort(IDS[:9])

    def excluded():
        run_here(config, "results/subjects.tsv")
        return list(table("results/subjects.tsv").query("status == 'excluded'")["subject"])

    assert excluded() == ["sub-110"]
    add("sub-110")
    assert excluded() == []
    shutil.rmtree("xcpd/sub-101")
    assert excluded() == ["sub-101"]
