"""XCP-D's folders, under the names of its versions, in text and in CIFTI."""

import shutil
from pathlib import Path

import nibabel
import numpy as np
import pandas as pd
import pytest
from nibabel import cifti2

import mvhoib
from mvhoib.base.files import read_json
from mvhoib.commands.check import check
from mvhoib.errors import InputError, UnusableScan
from mvhoib.inputs.regions import networks_of
from studies import Study, table
from written import NAMES, read_all, save, scanned, sheet, smooth, z

REGIONS = [*NAMES, "Deep"]
FLAGS = np.isin(range(56), range(20, 24))
VERSIONS = {  # the series, the coverage, the motion, and the atlas's table
    "0.5": (
        "space-MNI152NLin6Asym_atlas-Toy_timeseries.tsv",
        "space-MNI152NLin6Asym_atlas-Toy_coverage.tsv",
        "desc-filtered_motion.tsv",
        "atlases/atlas-Toy/atlas-Toy_dseg.tsv",
    ),
    "0.10": (
        "space-MNI152NLin6Asym_seg-Toy_stat-mean_timeseries.tsv",
        "space-MNI152NLin6Asym_seg-Toy_stat-coverage_bold.tsv",
        "motion.tsv",
        "atlases/atlas-Toy/atlas-Toy_dseg.tsv",
    ),
    "newest, CIFTI": (
        "space-fsLR_atlas-Toy_den-91k_stat-mean_timeseries.ptseries.nii",
        "space-fsLR_atlas-Toy_den-91k_stat-coverage_bold.tsv",
        "motion.tsv",
        "sourcedata/atlases/tpl-fsLR/tpl-fsLR_atlas-Toy_den-32k_dseg.tsv",
    ),
}


def write_run(stem, values, version="0.10", flags=FLAGS, coverage=1.0):
    series, covered, motion, _ = (f"{stem}_{name}" for name in VERSIONS[version])
    shares = [1, 1, 1, 1, 1, coverage]
    save(f"{stem}_outliers.tsv", {"framewise_displacement": flags.astype(int), "exact_9": 1})
    save(motion, {"trans_x": 0.0, "framewise_displacement": 0.05 + flags})
    if series.endswith(".tsv"):
        save(series, pd.DataFrame(values, columns=REGIONS))
        save(covered, {"Node": REGIONS, "coverage": shares})
        return series
    places = cifti2.BrainModelAxis.from_surface(range(6), 6, "CortexLeft")
    parcels = [(f"{name}_ROI", places[n : n + 1]) for n, name in enumerate(REGIONS)]
    axes = cifti2.SeriesAxis(0, 2, len(values)), cifti2.ParcelsAxis.from_brain_models(parcels[::-1])
    nibabel.Cifti2Image(values[:, ::-1], axes).to_filename(series)
    save(covered, pd.DataFrame([shares], columns=REGIONS))
    return series


def write_folder(scans, version="0.10"):
    for n, values in enumerate(scans):
        stem = f"xcp_d/sub-s{n}/ses-1/func/sub-s{n}_ses-1_task-rest"
        write_run(stem, values, version, FLAGS & (n == 1), 0.25 if n == 2 else 1)
    labels = {"label": REGIONS, "cifti_label": [f"{name}_ROI" for name in REGIONS]}
    networks = {"network_label": ["Front", "Front", "Back", "Back", "Back", None]}
    save(f"xcp_d/{VERSIONS[version][3]}", {"index": range(1, 7)} | labels | networks)
    return sheet(len(scans)) | {"images": {"xcpd": "xcp_d"}}


@pytest.mark.parametrize("version", VERSIONS)
def test_a_folder_brings_its_censoring_motion_coverage_and_networks(rng, capsys, version):
    scans = smooth(rng, 12, 56, 6)
    config = write_folder(scans, version)
    study = Study(config)
    for name, expected in (("s0", scans[0]), ("s1", scans[1][~FLAGS])):
        series = mvhoib.read_series(f"results/subjects/{name}/series.tsv")
        np.testing.assert_allclose(series[REGIONS], expected)
    np.testing.assert_allclose(table("results/subjects.tsv").motion[:2], [0.05, 0.05 + 4 / 56])
    assert read_json("results/subjects/s2/qc.json")["dead_regions"] == ["Deep"]
    labels = study.plan.study.atlas_source().labels
    assert networks_of(study.cohort.regions, labels) == {"Front": [0, 1], "Back": [2, 3, 4]}
    check(config)
    assert "(s1): frames that XCP-D flagged" in capsys.readouterr().out

    fewer = Study(config, regions={"drop": ["RH_Front"]}, qc={"min_coverage": 0.2})
    assert networks_of(fewer.cohort.regions, labels) == {"Front": [0], "Back": [1, 2, 3]}
    assert read_json("results/subjects/s2/qc.json")["dead_regions"] == []


def test_runs_count_once_and_an_atlas_is_never_guessed(rng):
    scans = smooth(rng, 12, 56, 6)
    config = write_folder(scans)
    stem = "xcp_d/sub-s0/ses-1/func/sub-s0_ses-1_task-rest"
    write_run(stem, np.vstack(scans[:2]), flags=np.tile(FLAGS, 2))  # XCP-D's concatenation
    for run in (0, 1):
        write_run(f"{stem}_run-{run}", scans[run])
    expected = np.vstack([z(scan[~FLAGS]) for scan in scans[:2]])
    np.testing.assert_allclose(read_all(config)["s0"].series, expected)
    for path in list(Path("xcp_d").rglob("*seg-Toy*")):
        shutil.copy(path, str(path).replace("Toy", "Other"))
    with pytest.raises(InputError, match=r"atlas Other and Toy.*images\.entities\.atlas"):
        read_all(config)
    config["images"]["entities"] = {"seg": "Toy"}
    np.testing.assert_allclose(read_all(config)["s0"].series, expected)


def test_a_named_series_loses_its_interpolated_frames_once(rng, capsys):
    values = smooth(rng, 56, 6)
    for written in (values, values[~FLAGS]):
        assert np.array_equal(scanned(write_run("sub-01_task-rest", written)), values[~FLAGS])
        assert read_json("out/qc.json")["censored_frames"] == 4
    path = write_run("sub-01_task-rest", values[1:])
    assert len(scanned(shutil.copy(path, path.replace("01", "02")))) == 55
    assert capsys.readouterr().out.count("no *_outliers.tsv") == 1
    with pytest.raises(UnusableScan, match=r"flags 4 of 56 frames, and the run beside it has 55"):
        read_all(sheet(12, path=[path, *(shutil.copy(path, f"{n}.tsv") for n in range(11))]))


@pytest.mark.parametrize("label", ["1a2b3c4d", "strict+1a2b3c4d"])
def test_the_multiverse_layout_reads_as_the_plain_one(rng, label):
    config = write_folder(smooth(rng, 12, 56, 6))
    plain = read_all(config)
    for path in list(Path("xcp_d").glob("sub-*/*/func/*.tsv")):
        hashed = table(path).add_suffix(f"_hash-{label}")
        path.unlink()
        save(str(path).replace("_task", f"_hash-{label}_task"), hashed)
    for name, runs in read_all(config).items():
        np.testing.assert_array_equal(runs.series, plain[name].series)
        assert runs.quality == plain[name].quality
    assert list(mvhoib.read_series(next(Path("xcp_d").rglob("*timeseries.tsv")))) == REGIONS


@pytest.mark.parametrize(
    ("counts", "frames", "warning"),
    [
        ((0, 56), 56, None),
        (None, 56, None),
        ((4, 52), 56, "any frames that XCP-D interpolated are used"),
        ((4, 52), 52, "where XCP-D removed frames"),
        (None, 52, "where XCP-D removed frames"),
    ],
)
def test_outliers_are_missed_only_if_xcpd_censored(rng, counts, frames, warning):
    path = write_run("sub-01_task-rest", smooth(rng, frames, 6))
    Path("sub-01_task-rest_outliers.tsv").unlink()
    if counts:
        titles = ("num_censored_volumes", "num_retained_volumes")
        save("sub-01_task-rest_space-MNI152NLin6Asym_desc-linc_qc.tsv", [dict(zip(titles, counts))])
    assert len(scanned(path)) == frames
    warnings = read_json("out/qc.json")["warnings"]
    assert [warning in given for given in warnings] == ([True] if warning else [])
