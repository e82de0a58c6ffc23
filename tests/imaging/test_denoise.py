import numpy as np
import pandas as pd
import pytest

from mvhoib.errors import UnusableScan
from mvhoib.imaging import confounds
from mvhoib.imaging.denoise import denoise
from mvhoib.imaging.strategies import STRATEGIES, Strategy, strategy_of
from mvhoib.settings.sections import Denoise

BAND = Strategy(detrend=True, high_pass=0.01, low_pass=0.08)
TIMES, NONE, ALL = np.arange(200) * 2.0, np.zeros((200, 0)), np.ones(200, bool)


def wave(hertz):
    return np.sin(2 * np.pi * hertz * TIMES)[:, None]


def test_the_band_passes_and_the_rest_does_not():
    cleaned = denoise(
        wave(0.03) + wave(0.2) + wave(0.002) + TIMES[:, None] / 50, NONE, ALL, BAND, 2.0
    )
    assert np.abs(cleaned - wave(0.03))[20:-20].max() < 0.1


def test_regressors_are_filtered_alike_so_nothing_comes_back(rng):
    nuisance = rng.standard_normal((200, 3))
    cleaned = denoise(wave(0.03) + 5 * nuisance.sum(1, keepdims=True), nuisance, ALL, BAND, 2.0)
    np.testing.assert_allclose(cleaned, denoise(wave(0.03), nuisance, ALL, BAND, 2.0), atol=1e-8)
    assert np.corrcoef(cleaned.T, wave(0.03).T)[0, 1] > 0.95


@pytest.mark.parametrize("censored", [[50, 149], [0, 1, 2, 50, 198, 199]])
def test_a_censored_spike_leaks_nowhere(rng, censored):
    series, nuisance, good = (
        rng.standard_normal((200, 2)),
        rng.standard_normal((200, 2)),
        ALL.copy(),
    )
    good[censored] = False
    clean = denoise(series, nuisance, good, BAND, 2.0)
    series[censored] += 100
    nuisance[censored] -= 100
    assert clean.shape == (200 - len(censored), 2)
    assert np.abs(clean).max() < 3
    np.testing.assert_allclose(denoise(series, nuisance, good, BAND, 2.0), clean, atol=1e-9)


def test_refusals():
    with pytest.raises(UnusableScan, match="0 of 200 frames are left"):
        denoise(wave(0.03), NONE, ~ALL, BAND, 2.0)
    with pytest.raises(UnusableScan, match=r"below 0\.08 Hz only"):
        denoise(wave(0.03), NONE, ALL, BAND, 6.25)


def test_the_papers_strategies_and_overrides():
    abide, mdd = STRATEGIES["abide"], strategy_of(Denoise(strategy="rest_meta_mdd", motion=6))
    assert (abide.high_pass, abide.low_pass, abide.smoothing_fwhm, abide.global_signal) == (
        0.01,
        0.08,
        6,
        False,
    )
    assert (mdd.drop_first, mdd.low_pass, mdd.global_signal, mdd.motion) == (10, 0.1, True, 6)


def test_only_the_first_row_is_filled_and_a_missing_column_is_named(tmp_path):
    path, strategy = tmp_path / "confounds.tsv", Strategy(csf=True)
    path.write_text("csf\tframewise_displacement\nn/a\tn/a\n4\t0.2\n5\t0.1\n")
    columns = confounds.read_confounds(str(path), 3, strategy)
    assert (columns["csf"].tolist(), columns[confounds.FD].tolist()) == ([4, 4, 5], [0, 0.2, 0.1])
    with pytest.raises(UnusableScan, match="no column 'white_matter'"):
        confounds.read_confounds(str(path), 3, Strategy(white_matter=True))
    with pytest.raises(UnusableScan, match="3 rows for 4 frames"):
        confounds.read_confounds(str(path), 4, strategy)
    path.write_text("csf\tother\n3\t1\nn/a\t1\n5\t1\n")
    with pytest.raises(UnusableScan, match="line 3: csf"):
        confounds.read_confounds(str(path), 3, strategy)


@pytest.mark.parametrize(
    "name", ["test_desc-confounds_regressors", "test-v21_desc-confounds_timeseries"]
)
def test_fmripreps_own_files(real_data, name):
    path, strategy = real_data / f"samples/{name}.tsv", STRATEGIES["rest_meta_mdd"]
    columns, table = confounds.read_confounds(str(path), 30, strategy), pd.read_csv(path, sep="\t")
    design = confounds.regressors(columns, strategy, 30)
    assert design.shape == (30, 27)
    np.testing.assert_allclose(design[1:, 18], table["trans_x_derivative1_power2"][1:], atol=1e-8)
    motion = np.column_stack([columns[column] for column in confounds.MOTION])
    agrees = np.abs(confounds.framewise_displacement(motion) - table[confounds.FD]) < 1e-4
    assert agrees.sum() >= 27  # the older file's own column departs from its motion in two rows
    assert confounds.first_steady_frame(columns) == (3 if "v21" in name else 1)


def test_a_column_that_is_missing_throughout_names_its_setting(tmp_path):
    (path := tmp_path / "a.tsv").write_text("csf\tframewise_displacement\n" + "n/a\tn/a\n" * 3)
    with pytest.raises(UnusableScan, match=r"csf is n/a in all 3 rows.*denoise\.csf: false"):
        confounds.read_confounds(str(path), 3, Strategy(csf=True))
    assert confounds.read_confounds(str(path), 3, Strategy()) == {}


def test_each_tools_motion_file_gives_the_same_displacement(tmp_path, rng):
    shifts, turns = rng.normal(0, 0.02, (40, 3)), rng.normal(0, 0.0004, (40, 3))
    degrees, one = np.degrees(turns), np.ones((40, 1))
    expected = confounds.framewise_displacement(np.hstack([shifts, turns]))

    def displacement(name, *columns):
        np.savetxt(tmp_path / name, np.hstack(columns), header="made by a tool")
        return confounds.read_confounds(str(tmp_path / name), 40, Strategy(motion=6))[confounds.FD]

    for file in (
        ("rp_rest.txt", shifts, turns),
        ("motion.txt", shifts, turns),
        ("rest_mcf.par", turns, shifts),
        ("dfile_rall.1D", degrees, shifts),
        ("dfile.1D", one.cumsum(0), degrees, shifts, one, one),
        ("Movement_Regressors.txt", shifts, degrees, shifts, degrees),
    ):
        np.testing.assert_allclose(displacement(*file), expected)
    for columns in ((degrees, shifts), (turns, shifts), (shifts,)):
        with pytest.raises(UnusableScan, match="order and units are unknown"):
            displacement("motion.txt", *columns)
