"""Tables of series with further columns that describe their rows."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mvhoib
from mvhoib.errors import InputError
from mvhoib.series.formats import read_grids
from written import save, smooth

AREAS = ["Insula", "Cuneus", "Putamen", "Thalamus", "Caudate", "Amygdala"]
AREAS = [f"{area}_{part}" for area in AREAS for part in ("Ant", "Post")] * 2
SIDES = ["L"] * 12 + ["R"] * 12
NAMES = [f"{area}_{side}" for area, side in zip(AREAS, SIDES)]
SERIES = smooth(np.random.default_rng(0), 60, 24)
LABELS = {
    "index": range(1, 25),
    "id": range(2001, 2025),
    "name": NAMES,
    "area": AREAS,
    "hemi": SIDES,
    "network": ["Default mode", "Visual", "Motor"] * 8,
    "x": np.arange(24) * 7 % 31 - 15,
    "volume": np.arange(24) * 7 % 31 + 0.5,
    "notes": ["", "small, after masking", ""] * 8,
}
FRAMES = {
    "counted": range(60),
    "seconds": (np.arange(60) * 0.8).round(1),
    "named": [f"t{n}" for n in range(1, 61)],
    "R": [f"V{n}" for n in range(1, 61)],
    "none": range(60),
}


@pytest.mark.parametrize("frames", FRAMES)
@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("index name", ""),
        ("id name network", ""),
        ("name hemi", ""),
        ("area hemi", ""),
        ("network name x", ""),
        ("index volume name", "notes"),
        ("name", "network"),
        ("name", "notes"),
    ],
)
def test_regions_by_frames_with_several_label_columns(before, after, frames):
    ends = [
        pd.DataFrame({title: LABELS[title] for title in end.split()}) for end in (before, after)
    ]
    table = pd.concat([ends[0], pd.DataFrame(SERIES.T, columns=FRAMES[frames]), ends[1]], axis=1)
    save("a.csv", table, header=frames != "none")
    read = mvhoib.read_series("a.csv")
    assert list(read.columns) == NAMES
    np.testing.assert_array_equal(read, SERIES)


def test_label_columns_of_numbers_are_no_frames():
    labels = pd.DataFrame({"roi": LABELS["id"], "x": LABELS["x"], "size": LABELS["volume"]})
    save("a.tsv", labels.join(pd.DataFrame(SERIES.T, columns=FRAMES["named"])))
    np.testing.assert_array_equal(mvhoib.read_series("a.tsv"), SERIES)
    assert read_grids("a.tsv")[0].left_out == ["columns that only describe the regions (x, size)"]


@pytest.mark.parametrize("titles", [NAMES, range(24), range(2001, 2049, 2), None])
@pytest.mark.parametrize(
    "notes",
    [["ok", "moved, a little"] * 30, [""] * 59 + ["woke up"], [f"note {n}" for n in range(60)]],
)
def test_a_last_column_of_free_text_is_left_out(titles, notes):
    save("a.csv", pd.DataFrame(SERIES, columns=titles).assign(notes=notes), header=bool(titles))
    np.testing.assert_array_equal(mvhoib.read_series("a.csv"), SERIES)
    assert (
        f"columns of text ({'notes' if titles else 'column 25'})" in read_grids("a.csv")[0].left_out
    )


@pytest.mark.parametrize("notes", ["", ["awake"] * 30 + ["drowsy"] * 30])
def test_remarks_are_neither_a_dead_region_nor_two_scans(notes):
    save("a.csv", pd.DataFrame(SERIES, columns=NAMES).assign(Comment=notes))
    assert list(mvhoib.read_series("a.csv")) == NAMES


def test_frames_go_by_their_titles_and_a_row_of_means_is_no_region():
    frames = pd.DataFrame([*SERIES.T, SERIES.mean(1)], columns=FRAMES["named"]).sort_index(axis=1)
    save("a.csv", pd.DataFrame({"name": [*NAMES, "Mean"], "hemi": [*SIDES, ""]}).join(frames))
    np.testing.assert_array_equal(mvhoib.read_series("a.csv"), SERIES)


@pytest.mark.parametrize("line", ["{} moved at frame 7", "{} blink"])
def test_text_that_lengthens_some_lines_is_named(line):
    lines = [" ".join(map(str, frame)) for frame in SERIES]
    lines[6] = line.format(lines[6])
    Path("a.txt").write_text("\n".join(lines))
    with pytest.raises(InputError, match=r"line 7: the text '(moved|blink).*Remove the column"):
        mvhoib.read_series("a.txt")


def test_regions_that_no_column_tells_apart_are_refused():
    labels = pd.DataFrame({"network": LABELS["network"], "hemi": SIDES})
    save("a.tsv", labels.join(pd.DataFrame(SERIES.T, columns=FRAMES["named"])))
    with pytest.raises(InputError, match=r"a row for each region.*\(network, hemi\)"):
        mvhoib.read_series("a.tsv")


@pytest.mark.parametrize("cell", ["#DIV/0!", "None", "1.5mV"])
def test_a_damaged_region_is_not_taken_for_text(cell):
    save("a.tsv", pd.DataFrame(SERIES).assign(last=cell), header=False)
    with pytest.raises(InputError, match=f"column 25: '{cell}' is not a number"):
        mvhoib.read_series("a.tsv")
