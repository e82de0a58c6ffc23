"""Which columns of a label table are taken for what, and what is said of the others."""

from pathlib import Path

import nibabel
import numpy as np
import openpyxl
import pytest

import mvhoib
from mvhoib.cli import main
from mvhoib.errors import InputError
from mvhoib.imaging.atlas import from_labels, from_maps
from mvhoib.inputs.atlas_notes import atlas_notes
from mvhoib.inputs.regions import networks_of, read_labels
from mvhoib.settings.stages import AtlasSource
from written import scanned, smooth

IMAGE = nibabel.Nifti1Image(np.arange(7, dtype=np.int16).reshape(-1, 1, 1), np.eye(4))
NAMES = [f"{side} {place}" for place in ("Inner", "Middle", "Outer") for side in ("Left", "Right")]
BY_NAME = {"Front": [0, 2, 4], "Back": [1, 3, 5]}


def write(header, form, first=1):
    rows = (
        form.format(n=n + first, name=name, net=["Front", "Back"][n % 2], k=n % 2 + 1)
        for n, name in enumerate(NAMES)
    )
    Path("labels").write_text("\n".join([header, *rows]) + "\n")
    return "labels"


def said(path="labels", image=None):
    regions = from_labels(image, path).regions if image else read_labels(path)
    return atlas_notes(AtlasSource(labels=path), regions, regions)


@pytest.mark.parametrize(
    ("header", "form", "networks", "unused"),
    [
        (
            "Component,Difumo_names,Yeo_networks7,Yeo_networks17",
            "{n},{name},{net},{net}A",
            BY_NAME,
            "Yeo_networks17",
        ),
        (
            "x y z radius(mm) netWorkbenchLabel netName",
            "-{n} 4 5 5 {k} {net}",
            BY_NAME,
            "netWorkbenchLabel",
        ),
        ("Node,Network", "{n},{k}", {"1": [0, 2, 4], "2": [1, 3, 5]}, ""),
        ("Node Network", "{n} {k}", {"1": [0, 2, 4], "2": [1, 3, 5]}, ""),
        ("Network,Node", "{k},{n}", {"1": [0, 2, 4], "2": [1, 3, 5]}, ""),
        ("ROI,Suggested System,System colour", "{n},{net},c{k}", BY_NAME, ""),
        ("index,name,RSN,hemisphere", "{n},{name},{net},{name[0]}", BY_NAME, ""),
        ("index,name,yeo_17,network", "{n},{name},{k},{net}", BY_NAME, "yeo_17"),
        ("Title,Size,Yeo,Component\n-,mm,-,-", "{name},0.5,{net},{n}", BY_NAME, ""),
        ("name,network", "{name},{net}", BY_NAME, ""),
        ("index,name,Class", "{n},{name},{net}", {}, "Class"),
        ("index,name,hemisphere,network_size", "{n},{name},{name[0]},{n}0", {}, ""),
        ("index,name,centroid_x,centroid_y,centroid_z", "{n},{name},{n},2,3", {}, "centroid_x"),
    ],
)
def test_networks_are_found_and_unused_columns_are_named(header, form, networks, unused):
    regions = read_labels(write(header, form))
    assert regions.codes == (1, 2, 3, 4, 5, 6)
    assert networks_of(regions, "labels") == networks
    assert [f"'{unused}'" in warning for warning in said().warnings] == [True] * bool(unused)


def test_the_notes_say_which_columns_were_taken():
    write("Component,Title,netName", "{n},{name},{net}")
    first, second = said().notes
    assert "codes from 'Component', names from 'Title', networks from 'netName'" in first
    assert second == "The regions form 2 network(s): Front (3), Back (3)."


def test_a_workbook_with_both_hemispheres_in_a_row():
    book = openpyxl.Workbook()
    titles = ["Left and Right Hemisphere", "Label ID.L", "Label ID.R", None]
    book.active.append(["Network", *titles, "lh.MNI(X,Y,Z)", "rh.MNI(X,Y,Z)"])
    book.active.append(["Front", "UG_L(R)_2_1", 1, 2, "U1m, inner", "-6 ,-18, 6", "7, -18, 6"])
    book.active.append([None, "UG_L(R)_2_2", 3, 4, "U2l, outer", "-18, -18, 6", "18, -18, 6"])
    book.active.append(["Back", "LG_L(R)_1_1", 5, 6, "L3", "-30, -18, 6", "30, -18, 6"])
    book.active.merge_cells("A2:A3")
    book.save("labels.xlsx")
    regions = read_labels("labels.xlsx")
    assert regions.names == ("UG_L_2_1", "UG_R_2_1", "UG_L_2_2", "UG_R_2_2", "LG_L_1_1", "LG_R_1_1")
    assert regions.coordinates[:2] == ((-6, -18, 6), (7, -18, 6))
    assert networks_of(regions, "labels.xlsx") == {"Front": [0, 1, 2, 3], "Back": [4, 5]}


@pytest.mark.parametrize(
    "text",
    [
        "Region,Left,Right\nFront,1,4\nBack,2,5\nStem,3,3\nDeep,n/a,6\n",
        "No.\tname\trh_code\tlh_code\n1\tFront\t4\t1\n2\tBack\t5\t2\n3\tStem\t3\t3\n4\tDeep\t6\t\n",
    ],
)
def test_other_tables_with_a_code_for_each_side(text):
    Path("labels").write_text(text)
    names = ("Front_L", "Back_L", "Stem", "Front_R", "Back_R", "Deep_R")
    assert from_labels(IMAGE, "labels").regions.names == names


@pytest.mark.parametrize(("title", "mark"), [("x,y,z", ","), ("Centroid (MNI)", " ")])
def test_a_table_of_points_keeps_its_own_codes(title, mark):
    regions = read_labels(write(f"ParcelID,{title}", mark.join(["{n},-{n}", "4", "5"]), first=11))
    assert regions.codes == tuple(range(11, 17)) and regions.coordinates[0] == (-11, 4, 5)


def test_sizes_by_side_are_no_codes():
    path = write("index,name,left voxels,right voxels", "{n},{name},{n}0,{n}1")
    assert list(read_labels(path).names) == NAMES


@pytest.mark.parametrize("header", ["index\tname", "index\tname\tcolor"])
def test_a_table_that_counts_from_zero_gets_its_cause(header):
    write(header, "{n}\t{name}" + "\t#aabbcc" * ("color" in header), first=0)
    np.save("series.npy", np.ones((20, 6)))
    for read in (
        lambda: from_labels(IMAGE, "labels"),
        lambda: mvhoib.read_series("series.npy", "labels"),
    ):
        with pytest.raises(InputError, match=r"counts its regions from 0.*'Left Inner'.*Add 1"):
            read()


@pytest.mark.parametrize("name", ["Background", "Unknown", "???", "Left Medial Wall", "Fond"])
def test_a_background_at_zero_is_left_out(name):
    write(f"index\tname\n0\t{name}", "{n}\t{name}")
    assert list(from_labels(IMAGE, "labels").regions.names) == list(read_labels("labels").names)
    assert list(read_labels("labels").names) == NAMES
    assert bool(said().warnings) == (name == "Fond")


def test_a_region_at_zero_is_named_where_the_image_lacks_the_last_code():
    five = nibabel.Nifti1Image(np.arange(6, dtype=np.int16).reshape(-1, 1, 1), np.eye(4))
    (warning,) = said(write("index,name", "{n},{name}", first=0), five).warnings
    assert "'Left Inner' has the code 0" in warning


@pytest.fixture
def maps(rng):
    """Ten overlapping maps, a run that mixes them, and their true time courses."""
    volumes = rng.standard_normal((8, 8, 8, 10)) ** 3
    volumes[..., 1:] += 0.5 * volumes[..., :1]
    courses = smooth(rng, 60, 10)
    affine = np.diag([4.0, 4, 4, 1])
    nibabel.Nifti1Image(volumes.astype(np.float32), affine).to_filename("maps.nii")
    bold = nibabel.Nifti1Image((1000 + volumes @ courses.T).astype(np.float32), affine)
    bold.header.set_zooms((4, 4, 4, 2))
    bold.to_filename("bold.nii")
    return courses


@pytest.mark.parametrize("text", ["4\n9\n2\n7\n10\n5\n", "VI,9,2,4,10\nSM,7,5\n"])
def test_a_list_of_some_maps_keeps_those(maps, text, caplog):
    Path("maps.txt").write_text(text)
    atlas = "atlas={maps: maps.nii, labels: maps.txt, method: dual_regression}"
    series = scanned("bold.nii", atlas, "denoise.strategy=none")
    numbers = [int(name.split()[-1]) for name in series]
    assert numbers == [2, 4, 5, 7, 9, 10]
    for name, number in zip(series, numbers):
        assert np.corrcoef(series[name], maps[:, number - 1])[0, 1] > 0.99
    assert "The other 4 (1, 3, 6, 8)" in caplog.text


def test_a_table_of_other_maps_is_refused_and_other_codes_go_by_row(maps, capfd):
    write("index,name", "{n},{name}")
    assert main(["scan", "bold.nii", "out", "--config", "atlas={maps: maps.nii, labels: labels}"])
    assert "has 10 maps, but labels names 6" in capfd.readouterr().err
    codes = [69, 53, 98, 99, 45, 21, 56, 3, 9, 2]
    Path("labels").write_text("".join(f"{code}\tIC {code}\n" for code in codes))
    assert from_maps("maps.nii", "labels").regions.names == tuple(f"IC {code}" for code in codes)
