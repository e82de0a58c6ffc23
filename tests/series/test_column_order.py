"""Series whose columns are in another order than the atlas's, in `check`, a run and `predict`."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import mvhoib
from mvhoib.base import store
from mvhoib.cli import main
from mvhoib.commands.check import check
from mvhoib.information import connectivity
from mvhoib.inputs.regions import Regions, networks_of, read_labels
from mvhoib.jobs.runner import run_here
from mvhoib.series.oddities import CohortCorrelations
from studies import QUICK, report_of, table
from written import sheet, smooth

AAL = Regions.aal()
LEFT, RIGHT, VERMIS = np.arange(0, 108, 2), np.arange(1, 108, 2), np.arange(108, 116)
WRONG_ORDERS = {
    "by side": np.r_[LEFT, RIGHT, VERMIS],
    "right side reversed": np.r_[LEFT, VERMIS, RIGHT[::-1]],
    "shuffled": np.random.default_rng(1).permutation(116),
    "alphabetical": np.argsort(AAL.names),
    "shifted by one": np.roll(np.arange(116), 1),
}
OTHER_ORDER = "seem to be in another order"
UNLIKE = "unlike those on which the model was trained"


def brain(rng, regions=AAL, frames=100):
    """A scan in which regions correlate with their neighbours, in both hemispheres."""
    points = np.abs(regions.coordinates) * [1, 0, 0] + np.multiply(regions.coordinates, [0, 1, 1])
    mixing = np.exp(-((np.linalg.norm(points[:, None] - points, axis=2) / 18) ** 2))
    shape = frames, len(regions)
    return smooth(rng, *shape) @ mixing + 0.5 * smooth(rng, *shape) + smooth(rng, frames, 1)


def collected(scans, regions=AAL, networks=None):
    cohort = CohortCorrelations(regions, networks or {})
    for number, scan in enumerate(scans):
        cohort.add(f"s{number}", connectivity.correlations(scan)[0], from_file=True)
    return cohort


def write(scans, **config):
    for number, scan in enumerate(scans):
        np.save(f"{number}.npy", scan)
    paths = [f"{number}.npy" for number in range(len(scans))]
    return sheet(len(scans), path=paths) | {"atlas": {"name": "aal"}} | config


@pytest.mark.parametrize("order", WRONG_ORDERS)
def test_an_order_that_all_files_share_is_found(rng, order):
    scans = [brain(rng) for _ in range(8)]
    assert collected(scans).oddities().warnings == []
    (warning,) = collected(scan[:, WRONG_ORDERS[order]] for scan in scans).oddities().warnings
    assert OTHER_ORDER in warning


@pytest.mark.parametrize("known", ["names", "networks"])
def test_names_or_networks_alone_can_show_it(rng, known):
    scans = [brain(rng) for _ in range(8)]
    regions = replace(AAL, coordinates=None) if known == "names" else Regions.numbered(116)
    networks = networks_of(AAL, None) if known == "networks" else {}
    assert collected(scans, regions, networks).oddities().warnings == []
    shuffled = [scan[:, WRONG_ORDERS["shuffled"]] for scan in scans]
    assert OTHER_ORDER in collected(shuffled, regions, networks).oddities().warnings[0]


def test_noise_few_scans_and_images_are_not_judged(rng):
    noise = [smooth(rng, 100, 116) + smooth(rng, 100, 1) for _ in range(20)]
    assert collected(noise).oddities().warnings == []
    shuffled = [brain(rng)[:, WRONG_ORDERS["shuffled"]] for _ in range(8)]
    assert collected(shuffled[:3]).oddities().warnings == []
    of_images = CohortCorrelations(AAL, {})
    for number, scan in enumerate(shuffled):
        of_images.add(str(number), connectivity.correlations(scan)[0], from_file=False)
    assert of_images.oddities().warnings == []


def test_a_pattern_that_only_one_group_has_makes_no_scan_odd(rng):
    scans = [smooth(rng, 120, 20) for _ in range(24)]
    for scan in scans[::2]:
        scan[:, :3] += 3 * smooth(rng, 120, 1)
    oddities = collected(scans, Regions.numbered(20)).oddities()
    assert oddities.warnings == [] and oddities.usual is None


def test_dead_regions_are_no_sign_of_another_order(rng):
    scans = [brain(rng) for _ in range(8)]
    for number, scan in enumerate(scans):
        scan[:, [number, *range(100, 116)]] = 0
    assert collected(scans).oddities().warnings == []


@pytest.mark.slow
def test_check_and_the_report_say_it_once(rng, capsys):
    scans = [brain(rng)[:, WRONG_ORDERS["by side"]] for _ in range(12)]
    config = write(scans, regions={"keep": ["1-40"]}, effects={"permutations": 0})
    check(config)
    assert capsys.readouterr().out.count(OTHER_ORDER) == 1
    page = report_of(config)[1]
    assert page.count(OTHER_ORDER) == 1 and page.index(OTHER_ORDER) < page.index('id="effects"')


def test_predict_flags_scans_unlike_the_models_own(rng, caplog, capsys):
    part = AAL.at(range(20))
    config = write([brain(rng, part) for _ in range(16)], regions={"keep": ["1-20"]})
    run_here(config | QUICK | {"models": ["mvhoib"], "training": {"epochs": 1}}, "final_model")
    new = [brain(rng, part) for _ in range(4)]
    new[2] = rng.permutation(new[2], axis=1)
    write(new)
    assert main(["predict", "results/model.safetensors", "samples.tsv", "new"]) == 0
    flagged = table("new/predictions.tsv")
    assert flagged["atypical"].tolist() == [False, False, True, False]
    assert f"1 of 4 scans (s2) are {UNLIKE}" in caplog.text
    assert table("new/subjects.tsv")["typicality"].idxmin() == 2

    arrays, details = store.load("results/model.safetensors", "model")
    del details["study"]["usual"]  # as earlier releases stored it
    store.save("older.safetensors", "model", arrays, details, version=2)
    assert main(["predict", "older.safetensors", "samples.tsv", "again"]) == 0
    assert "cannot be checked against" in capsys.readouterr().out
    unflagged = table("again/predictions.tsv")
    assert unflagged["atypical"].isna().all()
    assert unflagged["probability"].tolist() == flagged["probability"].tolist()


def test_real_scans_are_flagged_only_in_a_wrong_order(real_data):
    files = sorted((real_data / "abide1/rois_aal").glob("NYU*"))
    scans = [mvhoib.read_series(file).to_numpy() for file in files[:30]]
    trained = collected(scans[:20]).oddities()
    assert trained.warnings == []
    assert collected(scans[20:]).oddities_against(trained.usual).warnings == []
    for order in WRONG_ORDERS.values():
        wrong = [scan[:, order] for scan in scans]
        assert OTHER_ORDER in collected(wrong[:20]).oddities().warnings[0]
    for order in (WRONG_ORDERS["shuffled"], WRONG_ORDERS["by side"]):
        wrong = collected(scan[:, order] for scan in scans[20:])
        assert len(wrong.oddities_against(trained.usual).flagged) == 10
    regions = read_labels(real_data / "tbi/regions.tsv")
    injured = (np.load(file).astype(float) for file in Path(real_data / "tbi/series").iterdir())
    assert collected(injured, regions).oddities().warnings == []
