"""Conditions cut from task runs by their events."""

import json
from dataclasses import replace

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from scipy.stats import gamma
from targets import build_cohort, find_effects

from mvhoib.errors import InputError, UnusableScan
from mvhoib.imaging.confounds import FD
from mvhoib.imaging.denoise import filtered
from mvhoib.imaging.extract import Extraction, denoised
from mvhoib.imaging.strategies import Strategy
from mvhoib.inputs.events import read_events
from mvhoib.inputs.regions import Regions
from mvhoib.inputs.subject import Cut, Scan
from mvhoib.report.verdict import verdicts
from mvhoib.series import blocks, frame_times
from mvhoib.series.runs import read_runs
from mvhoib.settings.stages import SeriesSettings
from mvhoib.workflow.plan import Plan

HEADER = "onset\tduration\ttrial_type\n"
TURNS = HEADER + "0\t20\trest\n20\t40\ttask\n60\t20\trest\n80\t14\ttask\n"


def scan_of(folder, series, events=TURNS, condition="task", tr=2.0, name="run"):
    np.save(folder / f"{name}.npy", series)
    (folder / f"{name}.tsv").write_text(events)
    cut = Cut(str(folder / f"{name}.tsv"), 4.0, {}, condition, ("rest", "task"))
    return Scan(str(folder / f"{name}.npy"), tr=tr, cut=cut)


def read(*scans):
    return read_runs(list(scans), Regions.numbered(4), None, SeriesSettings())


def frames_that_matter(read_with, frames):
    """Find the acquired frames in which a change of one region changes the result."""
    series = np.random.default_rng(0).standard_normal((frames, 4))
    before = np.corrcoef(read_with(series).T)
    changed = (series + 9 * np.outer(np.arange(frames) == at, [1, 0, 0, 0]) for at in range(frames))
    return [
        at
        for at, other in enumerate(changed)
        if not np.allclose(np.corrcoef(read_with(other).T), before)
    ]


@pytest.mark.parametrize("censored_as", [np.nan, 0.0])
def test_censored_frames_of_a_series_keep_their_time(tmp_path, censored_as):
    def read_with(series):
        series = series.copy()
        series[[0, 1, 14]] = censored_as
        return read(scan_of(tmp_path, series)).series

    assert frames_that_matter(read_with, 50) == [12, 13, *range(15, 32)]


def test_dropped_and_scrubbed_frames_of_an_image_keep_their_time(tmp_path):
    path = tmp_path / "bold.nii"
    nib.save(nib.Nifti1Image(np.ones((4, 4, 4, 50), np.float32), np.eye(4)), path)
    scan = scan_of(tmp_path, np.zeros(1), condition="rest")
    scan = replace(scan, path=str(path), kind="preprocessed")
    displacement = np.where(np.arange(50) == 35, 2.0, 0.1)

    def cut(series):
        whole = Extraction(
            series, {FD: displacement}, np.ones(50, bool), np.ones(4), 1, [], 0, None
        )
        cleaned = denoised(whole, 4, Strategy(scrub_fd=0.5), 2.0)
        return blocks.cut_condition([frame_times.run_of_image(scan, cleaned, SeriesSettings())])

    used = frames_that_matter(lambda series: cut(series).series, 50)
    assert used == [*range(4, 12), 32, 33, 34, *range(36, 42)]
    assert cut(np.eye(50, 4, -5)).quality["mean_fd"] == pytest.approx((17 * 0.1 + 2) / 18)


def test_an_activation_is_removed_from_a_filtered_run(tmp_path, rng):
    scan = scan_of(tmp_path, np.zeros(1), HEADER + "0\t60\trest\n60\t120\ttask\n180\t60\trest\n")
    seconds = np.arange(0, 240, 0.1)
    kernel = gamma.pdf(seconds[:320], 6) - gamma.pdf(seconds[:320], 16) / 6
    evoked = 0.1 * np.convolve((seconds >= 60) & (seconds < 180), kernel)[:2400:20]
    strategy = Strategy(high_pass=0.01)
    series = filtered(rng.standard_normal((120, 2)) + 20 * evoked[:, None], strategy, 2.0)

    def correlation(known):
        run = frame_times.TaskRun(scan, series, np.arange(120), np.zeros(120), 2.0, known)
        return np.corrcoef(blocks.cut_condition([run]).series.T)[0, 1]

    assert abs(correlation(strategy)) < 0.3 < correlation(Strategy())


def test_conditions_get_like_pieces_over_several_runs(tmp_path, rng):
    first, second = rng.standard_normal((2, 50, 4))
    second[:, 3] = 7.0
    results = [
        read(
            scan_of(tmp_path, first, HEADER + "0\t96\ttask\n", condition, name="first"),
            scan_of(tmp_path, 100 * second, TURNS, condition, name="second"),
        )
        for condition in ("rest", "task")
    ]
    assert [runs.quality["block_frames"] for runs in results] == [[10, 10], [10, 10]]
    assert [runs.quality["unmatched_frames"] for runs in results] == [0, 55]
    assert results[0].quality["dead_regions"] == ["4"]


def test_trials_form_blocks_and_other_rows_need_no_times(tmp_path):
    rows = "0\t0.5\t1.0\n2\t0.5\t1\nn/a\tn/a\tpress\n3\t1\tn/a\n4\t2\tREST.\n20\t2\t1\n"
    (tmp_path / "events.tsv").write_text(HEADER + rows)
    events = read_events(str(tmp_path / "events.tsv"), ["rest", "task"], {"1": "task"})
    spans = [(block.condition, block.start, block.stop) for block in events.blocks]
    assert spans == [("task", 0, 2.5), ("rest", 4, 6), ("task", 20, 22)]


@pytest.mark.parametrize(
    ("events", "message"),
    [
        (TURNS.replace("onset", "onsets"), "no column 'onset'. Did you mean 'onsets'"),
        (TURNS.replace("0\t", "0000\t"), "milliseconds"),
        (TURNS.replace("\t40", "\tn/a"), "line 3: the duration is 'n/a'"),
        (TURNS.replace("\t40", "\t-4"), "line 3: the duration is '-4'"),
        (TURNS + "100\t20\trest\n", "line 6: the onset 100 is past the end"),
        (TURNS.replace("\t40", "\t50"), "overlaps 'task' of line 3"),
        (TURNS.replace("task", "tasks"), "no trial_type 'task'.*Did you mean 'tasks'"),
        (HEADER + "0\t0\trest\n20\t40\ttask\n", "too brief"),
        (HEADER, "no trial_type 'rest', but none"),
        ("", "is empty"),
    ],
)
def test_bad_events_exclude_the_scan_with_their_cause(tmp_path, rng, events, message):
    with pytest.raises(UnusableScan, match=rf"run\.tsv.*{message}"):
        read(scan_of(tmp_path, rng.standard_normal((50, 4)), events))


@pytest.mark.parametrize(
    ("tr", "warning"), [(2.0, None), (4.0, "end long before"), (1.0, "start after their run")]
)
def test_the_rows_of_all_trial_types_show_whether_the_tr_fits(tmp_path, rng, tr, warning):
    types = ["rest", "task", "tools", "cars", "birds", "noise"]
    events = HEADER + "".join(f"{32 * n}\t30\t{name}\n" for n, name in enumerate(types))
    runs = read(scan_of(tmp_path, rng.standard_normal((100, 4)), events, tr=tr))
    assert [warning in given for given in runs.quality["warnings"]] == ([True] if warning else [])


def test_a_column_that_disagrees_with_the_trial_types_is_named(tmp_path, rng):
    events = "onset\tduration\ttrial_type\tstate\n0\t40\trest\ttask\n40\t40\ttask\trest\n"
    (warning,) = read(scan_of(tmp_path, rng.standard_normal((50, 4)), events)).quality["warnings"]
    assert "'state' holds the compared conditions too, but disagrees with 'trial_type'" in warning


def test_a_series_needs_a_tr(tmp_path, rng):
    with pytest.raises(UnusableScan, match="has no TR"):
        read(scan_of(tmp_path, rng.standard_normal((50, 4)), tr=None))


def write_study(folder, coupling=0.0, people=16):
    """Smooth runs, with task blocks thrice as long as those of rest.

    Every block has an offset, and the task activates half of the regions, each in its own time.
    """
    generator = np.random.default_rng(0)
    cycle = np.arange(330) % 64
    is_task = np.roll(cycle >= 16, 3)
    block = np.cumsum(np.r_[0, np.diff(is_task)] != 0)
    rows = [f"{128 * n}\t32\trest\n{128 * n + 32}\t96\ttask\n" for n in range(5)]
    sheet = ["subject\tpath\ttiming"]
    for person in range(people):
        noise = lfilter([0.6], [1, -0.8], generator.standard_normal((330, 9)), axis=0)
        series = noise[:, :8] + 0.5 * noise[:, 8:]
        series[:, 1] += coupling * is_task * series[:, 6]
        series += 3 * generator.standard_normal((block.max() + 1, 1))[block]
        seconds = np.arange(-1, 32, 2) - generator.uniform(-1, 1)
        response = gamma.pdf(seconds, 6) - gamma.pdf(seconds, 16) / 6
        series[:, :4] += 8 * np.convolve(cycle >= 16, response)[:330, None]
        np.save(folder / f"{person}.npy", series)
        (folder / f"{person}.json").write_text(json.dumps({"RepetitionTime": 2}))
        (folder / f"{person}_events.tsv").write_text(HEADER + "".join(rows))
        sheet.append(f"p{person}\t{person}.npy\t{person}_events.tsv")
    (folder / "sheet.tsv").write_text("\n".join(sheet))
    return {
        "samples": str(folder / "sheet.tsv"),
        "results": str(folder / "out"),
        "events": "timing",
        "positive_label": "task",
        "effects": {"permutations": 200},
    }


@pytest.mark.parametrize(("coupling", "answer"), [(0.0, "no"), (0.8, "yes")])
def test_only_a_change_of_coupling_is_found(tmp_path, coupling, answer):
    plan = Plan(write_study(tmp_path, coupling))
    findings = find_effects(plan)
    assert set(pd.read_csv(plan.path("subjects.tsv"), sep="\t")["frames"]) == {80}
    answers = {verdict.question: verdict.answer for verdict in verdicts(findings)}
    assert answers["anything_differs"] == answer
    discoveries = findings.table("discoveries")
    pairs = discoveries[discoveries["order"] == 2]
    assert pairs["regions"].tolist()[:1] == (["2,7"] if coupling else [])


def test_changed_events_rebuild_their_person_alone(tmp_path):
    config = write_study(tmp_path, people=4)

    def build():
        build_cohort(Plan(config))
        files = (tmp_path / "out/subjects").glob("*/series.tsv")
        return {file.parent.name: file.stat().st_mtime_ns for file in files}

    before = build()
    events = tmp_path / "2_events.tsv"
    events.write_text(events.read_text().replace("\t32\t", "\t30\t"))
    assert {name for name, time in build().items() if time != before[name]} == {
        "p2_rest",
        "p2_task",
    }


def test_named_conditions_need_no_file_opened(tmp_path):
    config = write_study(tmp_path, people=4) | {"negative_label": "rest"}
    (tmp_path / "0_events.tsv").write_bytes(b"")
    assert [subject.id for subject in Plan(config).study.used][:2] == ["p0_rest", "p0_task"]


def test_levels_choose_among_the_trial_types(tmp_path):
    config = write_study(tmp_path, people=3) | {"positive_label": None, "levels": ["a", "b", "c"]}
    rows = "0\t130\ta\n130\t60\tcue\n190\t200\tb\n390\t120\tc\n"
    for events in tmp_path.glob("*_events.tsv"):
        events.write_text(HEADER + rows)
    plan = Plan(config)
    build_cohort(plan)
    subjects = pd.read_csv(plan.path("subjects.tsv"), sep="\t")
    assert subjects["label"].tolist() == ["a", "b", "c"] * 3
    assert set(subjects["frames"]) == {60}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"events": "timings"}, "not a column of the sheet. Did you mean 'timing'"),
        ({"design": "independent"}, "Set design: paired"),
        ({"positive_label": None}, "name the trial types.*has 'rest', 'task'"),
    ],
)
def test_settings_that_do_not_fit_get_one_message(tmp_path, change, message):
    with pytest.raises(InputError, match=rf"^config: .*{message}"):
        Plan(write_study(tmp_path, people=4) | change)
