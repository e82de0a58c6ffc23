import json

import nibabel
import numpy as np
import pytest

import phantom
from mvhoib.errors import UnusableScan
from mvhoib.imaging import timing
from mvhoib.imaging.atlas import from_name
from mvhoib.imaging.confounds import MOTION
from mvhoib.imaging.extract import extract
from mvhoib.imaging.images import open_run
from mvhoib.imaging.raw import unsteady_frames
from mvhoib.inputs import bids
from mvhoib.inputs.folders import Folders
from mvhoib.inputs.subject import Scan
from mvhoib.settings.sections import Denoise
from mvhoib.settings.stages import SeriesSettings

needs_aal = pytest.mark.skipif(not phantom.AAL.exists(), reason="needs Debian's mricron-data")
SETTINGS = SeriesSettings(denoise=Denoise(strategy="none"))


@needs_aal
@pytest.mark.slow
@pytest.mark.parametrize("with_t1", [True, False])
def test_a_simulated_raw_run_comes_back(tmp_path, with_t1):
    truth, motion = phantom.write_raw(tmp_path, with_t1=with_t1)
    (path,) = bids.bold_runs(str(tmp_path), {"subject": "01"}, {}, False, Folders())
    bids.add_companions(scan := Scan(path, "raw"), Folders())
    assert bool(scan.t1) == with_t1
    extraction = extract(scan, from_name("aal"), SETTINGS)
    error = np.abs(np.column_stack([extraction.confounds[name] for name in MOTION]) - motion).max(0)
    agreement = np.nan_to_num(
        [np.corrcoef(a, b)[0, 1] for a, b in zip(extraction.series.T, truth.T)]
    )
    print(
        f"median r {np.median(agreement):.3f}; {error[:3].max():.3f} mm, "
        f"{np.degrees(error[3:].max()):.3f} degrees"
    )
    assert np.abs(motion[:, :3]).max() > 0.6
    assert error[:3].max() < 0.2
    assert np.degrees(error[3:]).max() < 0.2
    assert np.median(agreement) >= 0.9
    assert extraction.skipped == []


@needs_aal
def test_a_native_run_given_as_preprocessed_is_named(real_data):
    scan = Scan(str(real_data / "samples/ds003_sub-01_mc.nii.gz"), "preprocessed")
    with pytest.raises(UnusableScan, match="native space"):
        extract(scan, from_name("aal"), SETTINGS)


def test_frames_that_are_not_yet_steady(rng):
    levels = 500 + rng.standard_normal(80) + np.linspace(3, 0, 80)
    assert unsteady_frames(levels) == 0
    assert unsteady_frames(levels * (1 + 0.3 * np.exp(-1.2 * np.arange(80)))) == 4


def test_slice_timing_moves_each_slice_to_the_middle(rng):
    signal, times, frames = (
        phantom.signals(rng, 1),
        np.array([0, 1.0, 0.5, 1.5]),
        np.arange(80) * 2.0,
    )
    volumes = np.stack([signal(frames + time) for time in times], 1)[..., None].astype(np.float32)
    assert np.abs(volumes[:, 0, 0] - signal(frames + 0.75)).max() > 0.5
    timing.correct_slice_timing(volumes, times, 0, 2.0)
    assert np.abs(volumes[..., 0, 0] - signal(frames + 0.75))[4:-4].max() < 0.03


def test_slice_times(tmp_path):
    run = open_run(nibabel.Nifti1Image(np.zeros((2, 3, 4, 5), np.float32), np.eye(4)))

    def times(order=None, **sidecar):
        (tmp_path / "a.json").write_text(json.dumps(sidecar))
        timed = timing.slice_times(Scan("a.nii", sidecars=[tmp_path / "a.json"]), run, 2.0, order)
        return timed and (timed[0].tolist(), timed[1])

    assert times() is None
    assert times("interleaved") == ([0, 1, 0.5, 1.5], 2)
    assert times("ascending", SliceTiming=[0, 0.5, 1], SliceEncodingDirection="j-") == (
        [1, 0.5, 0],
        1,
    )
    with pytest.raises(UnusableScan, match="in seconds"):
        times(SliceTiming=[0, 500, 1000, 1500])
