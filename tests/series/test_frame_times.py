"""Events against frames that other tools have removed or shifted, and what `check` says of it."""

import json
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
from targets import build_cohort

from derivatives import write_derivatives
from mvhoib.commands.check import check
from mvhoib.errors import UnusableScan
from mvhoib.imaging.extract import Extraction
from mvhoib.inputs.subject import Cut, Scan
from mvhoib.series import blocks, earlier_releases, frame_times, stored
from mvhoib.series.runs import Runs
from mvhoib.settings.stages import SeriesSettings
from mvhoib.workflow.plan import Plan
from written import NAMES, read_all, save, smooth

EVENTS = {"onset": [20, 72, 124, 176], "duration": 52, "trial_type": ["easy", "hard"] * 2}
QC = "space-MNI_desc-linc_qc.tsv"
SIDECAR = "space-MNI_res-2_desc-denoised_bold.json"


def write_study(rng, files_of, dummies=(6, 3, 0), start=0.0):
    """XCP-D's runs with these further files. The head moves more in each block than in the last."""
    save("events.tsv", EVENTS)
    for n, dummy in enumerate(dummies):
        stem = f"xcp_d/sub-{n}/func/sub-{n}_task-memory_"
        seconds = 2.0 * np.arange(dummy, 125) + start - 5
        motion = 0.1 * np.searchsorted([*EVENTS["onset"], 228], seconds, "right")
        save(f"{stem}motion.tsv", {"framewise_displacement": motion})
        series = dict(zip(NAMES, smooth(rng, len(seconds), 5).T))
        save(f"{stem}space-MNI_seg-Toy_stat-mean_timeseries.tsv", series)
        for name, content in files_of(dummy).items():
            if name.endswith(".json"):
                Path(stem + name).write_text(json.dumps(content))
            else:
                save(stem + name, [content])
    save("samples.tsv", {"subject": range(len(dummies)), "tr": 2, "events": "events.tsv"})
    return {
        "samples": "samples.tsv",
        "events": "events",
        "positive_label": "hard",
        "images": {"xcpd": "xcp_d", "entities": {"task": "memory"}},
    }


def assert_cut_rightly(config):
    for name, runs in read_all(config).items():
        assert (runs.quality["block_frames"], runs.quality["warnings"]) == ([26, 26], [])
        assert runs.quality["mean_fd"] == pytest.approx(0.2 if "easy" in name else 0.3)


@pytest.mark.parametrize(
    ("name", "title"),
    [
        (QC, "num_dummy_volumes"),
        (QC, "num_dummy_volumes_hash-1a2b3c4d"),
        ("space-MNI_res-2_desc-linc_qc.csv", "nVolsRemoved"),
        ("space-MNI_desc-qc_bold.csv", "nVolsRemoved"),
        (SIDECAR, "dummy vols"),
    ],
)
def test_dummy_volumes_keep_their_time(rng, name, title):
    assert_cut_rightly(write_study(rng, lambda dummy: {name: {"mean_fd": 0.2, title: dummy}}))


def test_check_shows_the_blocks_and_each_shift_once(rng, capsys):
    def files_of(dummy):
        return {QC: {"num_dummy_volumes": dummy}, SIDECAR: {"StartTime": 1.5}}

    assert_cut_rightly(config := write_study(rng, files_of, start=1.5))
    check(config)
    printed = capsys.readouterr().out
    for sentence in (
        "all 6 subjects, the conditions are in the events' column 'trial_type'.",
        "'hard' has 2 blocks of 52 s, the first at 72 s. Each person keeps 52 frames of it, in 2",
        "1_hard) were shifted by the 3 to 6 dummy volumes",
        "all 6 subjects were shifted by a StartTime of 1.5 s",
    ):
        assert printed.count(sentence) == 1
    assert "Warning" not in printed


def test_an_unknown_number_of_dummy_volumes_gets_one_warning(rng, capsys):
    check(write_study(rng, lambda _: {}))
    printed = capsys.readouterr().out
    assert printed.count("Warning") == printed.count("counts the dummy volumes") == 1


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({QC: {"num_dummy_volumes": 2.5}}, r"qc\.tsv has 2\.5 as num_dummy_volumes"),
        ({QC: {"num_censored_volumes": 4, "num_retained_volumes": 119}}, "Copy.*outliers"),
        ({SIDECAR: {"StartTime": 960}}, "implausible StartTime of 960"),
    ],
)
def test_frames_that_cannot_be_timed_exclude_the_scan(rng, files, message):
    with pytest.raises(UnusableScan, match=message):
        read_all(write_study(rng, lambda _: files))


def test_an_edited_count_or_start_time_rebuilds_its_person_alone(rng):
    config = write_study(rng, lambda dummy: {QC: {"num_dummy_volumes": dummy}, SIDECAR: {}})

    def build():
        build_cohort(Plan(config))
        return {file.parent.name: file.read_text() for file in Path().rglob(stored.NAME)}

    before = build()
    save(f"xcp_d/sub-0/func/sub-0_task-memory_{QC}", {"num_dummy_volumes": [5]})
    Path(f"xcp_d/sub-1/func/sub-1_task-memory_{SIDECAR}").write_text('{"StartTime": 1}')
    assert {name[0] for name, text in build().items() if text != before[name]} == {"0", "1"}


def image_of(kind, metadata):
    nib.save(nib.Nifti1Image(np.ones((4, 4, 4, 125), np.float32), np.eye(4)), "bold.nii")
    Path("bold.json").write_text(json.dumps(metadata))
    save("events.tsv", EVENTS)
    cut = Cut("events.tsv", 5.0, {}, "easy", ("easy", "hard"))
    return Scan("bold.nii", kind, 2.0, sidecars=["bold.json"], cut=cut)


@pytest.mark.parametrize(
    ("kind", "metadata", "first"),
    [
        ("preprocessed", {}, 13),
        ("preprocessed", {"SliceTimingCorrected": True, "StartTime": 1.0}, 12),
        ("preprocessed", {"SliceTiming": [0.5, 1.5, 0.5, 1.5]}, 13),
        ("raw", {"SliceTiming": [0.5, 1.5, 0.5, 1.5]}, 12),
        ("raw", {}, 13),
    ],
)
def test_slice_timing_moves_the_frames_of_an_image(rng, kind, metadata, first):
    numbers = {"framewise_displacement": np.arange(125.0)}
    whole = Extraction(smooth(rng, 125, 4), numbers, np.ones(125, bool), np.ones(4), 1, [], 0, None)
    run = frame_times.run_of_image(image_of(kind, metadata), whole, SeriesSettings())
    used = np.r_[first : first + 26, first + 52 : first + 78]
    assert blocks.cut_condition([run]).quality["mean_fd"] == used.mean()


def test_check_shows_the_blocks_of_images_without_reading_their_voxels(
    tmp_path, rng, monkeypatch, capsys
):
    monkeypatch.setattr("mvhoib.commands.check._IMAGE_BYTES", 0)
    config = write_derivatives(tmp_path, rng)[0] | {"events": "events", "qc": {"min_frames": 20}}
    for sidecar in tmp_path.rglob("*_bold.json"):
        sidecar.write_text('{"RepetitionTime": 2, "StartTime": 0.96}')
    save("events.tsv", {"onset": [10, 80], "duration": 70, "state": ["A", "B"]})
    save(config["samples"], {"subject": ["00", "01", "02"], "events": Path("events.tsv").resolve()})
    check(config)
    printed = capsys.readouterr().out
    assert "column 'state'" in printed and "'B' has 1 block of 70 s" in printed
    assert "all 6 subjects were shifted by a StartTime of 0.96 s" in printed


def test_an_earlier_release_keeps_a_task_image_only_if_it_reads_the_same(rng):
    scans, inputs, settings = [image_of("preprocessed", {})], [{}], SeriesSettings()
    series = smooth(rng, 52, 5)
    record = {
        "checks": 3,
        "files": {stored.NAME: stored.save_series(Path(), series, tuple(NAMES))},
        "identity": earlier_releases._identity_then(scans, inputs, {}, settings),
    }

    def holds(now, warnings):
        runs = Runs(now, {"warnings": warnings}, [])
        return earlier_releases.still_holds(
            Path(), record, scans, inputs, {}, settings, lambda: runs
        )

    assert holds(series, [])
    assert not holds(series[::-1], []) and not holds(series, ["a new warning"])
