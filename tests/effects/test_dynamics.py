"""The experiment `dynamics`: silent where only smoothness differs, and finding a real coupling."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import coherence, lfilter, welch

import mvhoib
from mvhoib.base.files import read_json
from mvhoib.information.coherence import mean_coherence
from mvhoib.jobs.runner import run_here
from mvhoib.simulation.controls import ControlCohort
from studies import page_in, table


def write_groups(folder, change, people=30, noise=0.7, **columns):
    maker, rows = ControlCohort(np.random.default_rng(0), regions=8, frames=200), []
    for person in range(people):
        scan = maker.networks() + noise * maker.generator.standard_normal((200, 8))
        np.save(folder / f"{person}.npy", change(scan) if person % 2 else scan)
        rows.append((f"p{person:02}", "ab"[person % 2], f"{person}.npy"))
    sheet = pd.DataFrame(rows, columns=["subject", "label", "path"]).assign(**columns)
    sheet.to_csv(folder / "sheet.csv", index=False)
    paths = {"samples": str(folder / "sheet.csv"), "results": str(folder / "out")}
    return paths | {"positive_label": "b", "effects": {"adjust": []}}


def dynamics_of(config):
    run_here(config, "dynamics")
    stem = f"{config['results']}/experiments/dynamics"
    return table(f"{stem}.tsv"), np.load(f"{stem}_scans.npz")


def coupled(scan):
    """Regions 2 and 7 get a share of each other's last frame."""
    scan[1:, [1, 6]] += 0.8 * scan[:-1, [6, 1]]
    return scan


@pytest.mark.parametrize("regions", [8, 3])
def test_smoothness_differs_and_nothing_survives(tmp_path, regions):
    def smoothed(scan):
        scan[:, :regions] = lfilter([1], [1, -0.4], scan[:, :regions], 0)
        return scan

    pairs, _ = dynamics_of(write_groups(tmp_path, smoothed))
    assert set(pairs["survives"][pairs["p_family"] < 0.05]) == {"no"}


def test_the_delay_that_a_filter_brings_does_not_survive(tmp_path):
    def smoothed(scan):
        scan[:, :3] = lfilter([1], [1, -0.85], scan[:, :3], 0)
        return scan

    pairs, _ = dynamics_of(write_groups(tmp_path, smoothed, 120, noise=0))
    assert set(pairs["survives"][pairs["p_family"] < 0.05]) == {"no"}


def test_coherence_is_scipys_weighed_by_the_cohorts_power():
    generator = np.random.default_rng(0)
    scans = [coupled(generator.standard_normal((frames, 8))) for frames in (150, 200)]
    options = {"nperseg": 32, "detrend": False}
    two_sided = sum(welch(s.T, return_onesided=False, **options)[1].mean(0) for s in scans)
    pairs = np.array([[1, 6], [0, 3]])
    squared = [[coherence(*scan.T[pair], **options)[1] for pair in pairs] for scan in scans]
    slow = np.average(np.sqrt(squared), axis=-1, weights=two_sided[:17])
    np.testing.assert_allclose(mean_coherence(scans, pairs), slow, rtol=1e-5)


def test_a_lagged_coupling_survives(tmp_path):
    pairs, _ = dynamics_of(write_groups(tmp_path, coupled, 60))
    assert "2,7" in set(pairs["regions"][pairs["survives"] == "yes"])


def test_lags_stop_at_gaps_and_joins_and_trs_are_compared(tmp_path, caplog):
    def censored(scan):
        scan[[50, 51, 120]] = np.nan
        return scan

    config = write_groups(tmp_path, censored, 9, tr=[2.0] * 8 + [0.8], run=1)
    sheet = pd.read_csv(config["samples"])
    sheet.loc[7, ["subject", "run"]] = "p01", 2
    sheet.to_csv(config["samples"], index=False)
    _, scans = dynamics_of(config)
    assert read_json(tmp_path / "out/subjects/p01/qc.json")["breaks"] == [50, 118, 197, 247, 315]
    alone = mvhoib.phiid(np.load(tmp_path / "3.npy"))
    np.testing.assert_allclose(scans["synergy"][3], alone.synergy, atol=1e-6)
    assert "TRs run from 0.8 to 2 s" in caplog.text


@pytest.mark.slow
def test_the_report_says_what_survives(tmp_path):
    config = write_groups(tmp_path, coupled, 14) | {"experiments": ["dynamics"]}
    run_here(config)
    page = page_in(tmp_path / "out")
    assert "Synergy and redundancy over time" in page and "Mediano" in page
    assert (tmp_path / "out/figures/dynamics.svg").exists()
