"""Many scans in one file: arrays, cells, variables, and stacked and long tables."""

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy import io

import mvhoib
from mvhoib.base import checksums, tables
from mvhoib.commands.check import check
from mvhoib.errors import InputError, SheetMismatch
from studies import Study
from written import NAMES, read_all, save, sheet, smooth, z

COUNT = 14
IDS = [f"s{n}" for n in range(COUNT)]


@pytest.fixture
def scans(rng):
    return smooth(rng, COUNT, 52, 5)


def cells_of(matrices, shape):
    return np.fromiter(matrices, object).reshape(shape)


def wide(scans, title="subject"):
    return pd.concat(
        pd.DataFrame(scan, columns=NAMES).assign(**{title: name}) for name, scan in zip(IDS, scans)
    )


def long(scans):
    table = wide(scans).reset_index(names="frame")
    return table.melt(["subject", "frame"], var_name="region")


def write_groups(path, scans):
    with h5py.File(path, "w") as file:
        for name, scan in zip(IDS, scans):
            file[f"sub-{name}/bold"] = scan


def write_matlab_73(path, cells):
    with h5py.File(path, "w", userblock_size=512) as file:
        references = np.empty(cells.shape, h5py.ref_dtype)
        for index in np.ndindex(cells.shape):
            references[index] = file.create_dataset(f"#refs#/{index}", data=cells[index].T).ref
        file["tc"] = references.T
    with open(path, "r+b") as stream:
        stream.write(b"MATLAB 7.3")


WRITERS = {
    "first.npy": np.save,
    "turned.npz": lambda path, x: np.savez(path, series=x.mT, age=np.arange(COUNT)),
    "last.mat": lambda path, x: io.savemat(path, {"ts": x.transpose(1, 2, 0), "SC": np.eye(5)}),
    "cells.mat": lambda path, x: io.savemat(path, {"tc": cells_of(x.mT, (COUNT, 1))}),
    "structs.mat": lambda path, x: io.savemat(path, {"data": [{"ts": s, "tr": 2} for s in x]}),
    "unnamed.npz": lambda path, x: np.savez(path, *x),
    "named.npz": lambda path, x: np.savez(path, **dict(zip(IDS[::-1], x[::-1]))),
    "listed.npz": lambda path, x: np.savez(path, series=x[::-1], subjects=IDS[::-1]),
    "listed.mat": lambda path, x: io.savemat(path, {"ts": x[::-1], "subject_ids": IDS[::-1]}),
    "groups.h5": write_groups,
    "stacked.csv": lambda path, x: save(path, wide(x, "Participant_ID").assign(dx="A", age=30)),
    "long.csv.gz": lambda path, x: save(path, long(x)),
    "shuffled.tsv": lambda path, x: save(
        path,
        long(x)
        .sample(frac=1, random_state=0)
        .sort_values("region", key=lambda names: names.map(NAMES.index))
        .set_axis(["ID", "time", "ROI", "BOLD"], axis=1),
    ),
}


@pytest.mark.parametrize("name", WRITERS)
def test_each_row_gets_its_own_scan_whoever_is_filtered_out(scans, name):
    WRITERS[name](name, scans)
    config = sheet(COUNT, path=name) | {"sheet": {"filters": ["subject not in s0, s1"]}}
    read = read_all(config)
    assert list(read) == IDS[2:]
    np.testing.assert_array_equal([runs.series for runs in read.values()], scans[2:])


@pytest.mark.parametrize("form", ["cells", "7.3", "array", "table"])
def test_people_by_conditions(rng, form):
    scans = smooth(rng, 8, 2, 52, 5)
    cells = cells_of(scans.reshape(16, 52, 5).mT, (8, 2))
    conditions = ["placebo", "drug"]
    if form == "table":
        parts = [wide(scans[:, n]).assign(condition=conditions[n]) for n in (1, 0)]
        save("all", pd.concat(parts))
    elif form == "7.3":
        write_matlab_73("all", cells)
    else:
        io.savemat("all", {"tc": cells if form == "cells" else scans}, appendmat=False)
    rows = {"subject": IDS[:8] * 2, "label": np.repeat(conditions, 8), "path": "all"}
    paired = {"design": "paired", "positive_label": "drug"}
    read = read_all(sheet(16, **rows) | paired)
    np.testing.assert_array_equal(read["s2_drug"].series, scans[2, 1])
    np.testing.assert_array_equal(read["s7_placebo"].series, scans[7, 0])
    if form != "table":
        assert "'drug' is taken to be scan 2" in str(read["s2_drug"].quality["warnings"])
        parts = [f"{8 - person},{2 - level}" for level in (0, 1) for person in range(8)]
        read = read_all(sheet(16, **rows, part=parts) | paired)
        np.testing.assert_array_equal(read["s2_drug"].series, scans[5, 0])


def test_a_sheet_that_does_not_fit_its_file_stops_the_run(scans):
    np.save("all.npy", scans)
    with pytest.raises(SheetMismatch, match=r"14 x 52 x 5.*number 12, which fits no axis"):
        check(sheet(12, path="all.npy"))
    parts = [f"{n},:,:" for n in range(3, 15)]
    assert np.array_equal(read_all(sheet(12, path="all.npy", part=parts))["s0"].series, scans[2])
    np.save("all.npy", scans[:, :COUNT])
    with pytest.raises(SheetMismatch, match="more than one axis"):
        check(sheet(COUNT, path="all.npy"))
    np.save("one.npy", scans[0])
    with pytest.raises(SheetMismatch, match=r"one\.npy holds one scan, but 14 rows"):
        check(sheet(COUNT, path="one.npy"))


def test_a_study_reads_and_sums_the_file_once_and_follows_the_sheet(scans, monkeypatch):
    np.save("once.npy", scans)
    opened = []
    for module, name in ((tables, "read_bytes"), (checksums, "checksum")):
        work = getattr(module, name)
        monkeypatch.setattr(module, name, lambda p, *a, work=work: opened.append(p) or work(p, *a))
    Study(sheet(COUNT, path="once.npy"))
    assert (
        opened.count("once.npy") == 3
    )  # it is parsed once, and summed for the atlas and the series
    Study(sheet(COUNT, path="once.npy", subject=IDS[::-1]))
    assert np.array_equal(mvhoib.read_series("results/subjects/s0/series.tsv"), scans[-1])


@pytest.mark.parametrize("title", ["subject", "ID", "SubjID", "Proband", None])
def test_stacked_subjects_are_never_one_scan(scans, title):
    table = wide(scans[:3], "who").replace({"who": {"s0": 101, "s1": 102, "s2": 103}})
    save("a.csv", table.rename(columns={"who": title}), header=bool(title))
    with pytest.raises(InputError, match=f"column '{title or 6}' has 3 values"):
        mvhoib.read_series("a.csv")


@pytest.mark.parametrize("title", ["run", "session_id", "visit", "condition", "time"])
def test_runs_in_one_table_are_scaled_apart(scans, caplog, title):
    table = pd.DataFrame(np.vstack([scans[0], scans[1] + 6]), columns=NAMES)
    table.insert(0, title, np.tile(range(52), 2) if title == "time" else np.repeat([1, 2], 52))
    save("a.csv", table)
    np.testing.assert_allclose(mvhoib.read_series("a.csv"), np.vstack([z(scans[0]), z(scans[1])]))
    assert "run" in caplog.text


def test_columns_that_tell_no_scans_apart(scans):
    blocks = np.resize(np.repeat(["on", "off"], 5), 52)
    save("a.csv", pd.DataFrame(scans[0], columns=NAMES).assign(ID=range(52), condition=blocks))
    assert np.array_equal(mvhoib.read_series("a.csv"), scans[0])


def test_one_long_table(scans):
    table = long(scans[:1])
    save("a.csv", table)
    pd.testing.assert_frame_equal(mvhoib.read_series("a.csv"), pd.DataFrame(scans[0], None, NAMES))
    save("a.csv", table.assign(region=table.region.map(NAMES.index) + 1)[::-1])
    assert np.array_equal(mvhoib.read_series("a.csv"), scans[0])
    save("a.csv", long(scans[:2]).drop(columns="subject"))
    with pytest.raises(InputError, match="has this frame 2 times"):
        mvhoib.read_series("a.csv")


def test_an_array_for_each_group(scans):
    io.savemat("all.mat", {"A": cells_of(scans[::2], -1), "B": scans[1::2].transpose(1, 2, 0)})
    with pytest.raises(SheetMismatch, match=r"holds A, B\. Name one"):
        read_all(sheet(COUNT, path="all.mat"))
    parts = [part for n in range(1, 8) for part in (f"A{{{n}}}", f"B(:,:,{n})")]
    read = read_all(sheet(COUNT, path="all.mat", part=parts))
    np.testing.assert_array_equal([runs.series for runs in read.values()], scans)
