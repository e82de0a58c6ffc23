import gzip
import logging

import h5py
import nibabel
import numpy as np
import pandas as pd
import pytest
from scipy import io, ndimage

import mvhoib
from mvhoib.errors import UnusableScan
from mvhoib.inputs.regions import Regions
from mvhoib.series import qc
from mvhoib.series.survey import shared_regions
from mvhoib.settings.sections import Selection

NAMES = [f"{name}_{side}" for name in ("Ins", "Amy", "Put", "Cau", "Thé", "Hip") for side in "LR"]
NOISE = np.random.default_rng(0).standard_normal((50, 12))
SMOOTH = (10 * ndimage.gaussian_filter1d(NOISE, 2, axis=0) + 100 * np.arange(12)).round(4)
FRAME = pd.DataFrame(SMOOTH, columns=NAMES)


def text(frame=FRAME, encoding="utf-8", before="", after="", **options):
    return lambda path: path.write_bytes(
        (before + frame.to_csv(**options) + after).encode(encoding)
    )


def matlab_73(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        file["ROISignals"] = SMOOTH.T
    with open(path, "r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file")


def gift(path):
    header = nibabel.Nifti1Header(endianness=">")
    header.set_data_dtype(">f8")
    nibabel.Nifti1Image(SMOOTH, np.eye(4), header).to_filename(path)


def cells(items):
    made = np.empty(len(items), object)
    made[:] = list(items)
    return made


def conn(path):
    data = np.empty(len(CONN), object)
    for at, values in enumerate(CONN.values()):
        data[at] = values
    io.savemat(path, {"data": data, "names": cells(list(CONN)), "xyz": np.ones((16, 3))})


def conn_73(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        for at, (name, values) in enumerate(CONN.items()):
            file[f"#refs#/data{at}"], file[f"#refs#/names{at}"] = values.T, list(map(ord, name))
            file[f"#refs#/names{at}"].attrs["MATLAB_class"] = np.bytes_("char")
        for name in ("data", "names"):
            listed = [[file[f"#refs#/{name}{at}"].ref] for at in range(len(CONN))]
            file.create_dataset(name, data=listed, dtype=h5py.ref_dtype)
    with open(path, "r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file")


def grouped(path):
    with h5py.File(path, "w") as file:
        file["rest/series"], file["rest/tr"] = SMOOTH, 2.0
        file["elsewhere"] = h5py.ExternalLink("other.h5", "/series")


def parcels():
    axes = nibabel.cifti2
    places = [axes.BrainModelAxis.from_surface([at], 12, "CortexLeft") for at in range(12)]
    return axes.ParcelsAxis.from_brain_models(list(zip(NAMES, places)))


def ptseries(path):
    nibabel.Cifti2Image(SMOOTH, (nibabel.cifti2.SeriesAxis(0, 0.8, 50), parcels())).to_filename(
        path
    )


TIMES = np.delete(np.arange(53) * 0.72 - 2, [7, 8, 30]).round(1)  # rounded, and with censored gaps
MEANS = "\t".join(f"Mean_{number}" for number in range(1, 13))
AFNI = f"File\tSub-brick\n\t{MEANS}\nrun.nii\t0[?]"
CONN = {"Grey Matter": NOISE[:, :1], "White Matter": NOISE, "CSF": NOISE}
CONN |= dict(zip(NAMES, SMOOTH.T[..., None])) | {"Effect of rest": np.ones((50, 1))}
FORMS = {
    "plain.tsv": text(sep="\t", index=False),
    "bare.csv": text(index=False, header=False),
    "indexed.csv": text(),
    "index_only.csv": text(header=False),
    "numbered.csv": text(pd.DataFrame(SMOOTH)),
    "seconds.csv": text(FRAME.set_axis(np.arange(50) * 0.8), index_label="time"),
    "r.txt": text(sep=" ", index_label=False, quoting=2),
    "turned.csv": text(FRAME.T),
    "turned_named.csv": text(FRAME.T, header=False),
    "turned_bare.txt": text(FRAME.T, sep=" ", header=False, index=False),
    "turned_frames.csv": text(FRAME.T.add_prefix("t"), index=False),
    "excel.csv": text(
        encoding="utf-8-sig", sep=";", decimal=",", index=False, lineterminator="\r\n"
    ),
    "quoted_commas.csv": text(decimal=",", index=False),
    "spaced_commas.txt": text(sep=" ", decimal=",", index=False, header=False),
    "unicode.txt": text(encoding="utf-16", sep="\t", index=False),
    "unmarked.txt": text(encoding="utf-16-le", sep="\t", index=False),
    "code_page.csv": text(encoding="cp1252", index=False),
    "titled.csv": text(before="sep=;\nMy scan;;;\n;;;\n", after=";;;\n\n", sep=";", index=False),
    "old_mac.csv": text(index=False, lineterminator="\r"),
    "trailing.txt": lambda path: np.savetxt(path, SMOOTH, "%.17g", "\t", "\t\r\n"),
    "commented.txt": lambda path: np.savetxt(path, SMOOTH, header="made by a script"),
    "dpabi.txt": lambda path: np.savetxt(path, SMOOTH, "%24.16e", delimiter=""),
    "book.xlsx": lambda path: FRAME.to_excel(path, index=False),
    "array.npy": lambda path: np.save(path, SMOOTH),
    "turned.npy": lambda path: np.save(path, SMOOTH.T),
    "five.mat": lambda path: io.savemat(path, {"ROISignals": SMOOTH, "other": np.eye(3)}),
    "seven.mat": matlab_73,
    "packed.npz": lambda path: np.savez_compressed(path, tr=2.0, series=SMOOTH),
    "struct.mat": lambda path: io.savemat(path, {"scan": {"tr": 2, "series": SMOOTH}}),
    "cells.mat": lambda path: io.savemat(path, {"ts": cells(SMOOTH.T)}),
    "ROI_Subject001_Condition000.mat": conn,
    "conn_seven.mat": conn_73,
    "grouped.h5": grouped,
    "a.ptseries.nii": ptseries,
    "timed.npy": lambda path: np.save(path, np.column_stack([TIMES, SMOOTH])),
    "timed_turned.mat": lambda path: io.savemat(path, {"ts": np.vstack([TIMES, SMOOTH.T])}),
    "time_last.csv": text(FRAME.assign(when=TIMES), index=False, header=False),
    "time_and_index.csv": text(FRAME.assign(**{"Time (s)": TIMES, "subject": "sub-01", "run": 1})),
    "indented.1D": lambda path: np.savetxt(path, SMOOTH, "\t\t" + "\t%.4f" * 12, header=AFNI),
    "means.1D": lambda path: np.savetxt(path, SMOOTH, "%.4f", ",", header=MEANS.replace("\t", ",")),
    "sub01_timecourses_ica_s1_.nii": gift,
}


@pytest.mark.parametrize("zipped", [False, True])
@pytest.mark.parametrize("regions", [None, 12, NAMES])
@pytest.mark.parametrize("name", FORMS)
def test_every_form_gives_the_same_series(tmp_path, name, regions, zipped):
    path = tmp_path / name
    FORMS[name](path)
    if zipped:
        path.write_bytes(gzip.compress(path.read_bytes()))
    series = mvhoib.read_series(path, regions)
    np.testing.assert_allclose(series, SMOOTH)
    assert list(series.columns) in (NAMES, [str(n) for n in range(1, 13)])


def test_afni_headers_are_matched_by_code(tmp_path, rng):
    values, codes = rng.standard_normal((30, 116)).round(4), Regions.aal().codes
    order = rng.permutation(116)
    np.savetxt(
        tmp_path / "a.1D",
        values[:, order],
        "%.4f",
        "\t",
        header="\t".join(f"#{codes[n]}" for n in order),
        comments="",
    )
    series = mvhoib.read_series(tmp_path / "a.1D", "aal")
    assert series.columns[0] == "Precentral_L"
    np.testing.assert_allclose(series, values)
    assert shared_regions([tmp_path / "a.1D"], "auto", Selection())[0] == Regions.aal()

    lines = ["File\tSub-brick\t" + "\t".join(f"Mean_{code} " for code in codes[1:])]
    lines += [f"rest.nii\t{n}[?]\t" + "\t".join(map(str, row[1:])) for n, row in enumerate(values)]
    (tmp_path / "b.1D").write_text("\n".join(lines))
    values[:, 0] = np.nan  # 3dROIstats leaves out a region with no voxel
    np.testing.assert_allclose(mvhoib.read_series(tmp_path / "b.1D", "aal"), values)


@pytest.mark.parametrize("missing", [0, 5, 11])
@pytest.mark.parametrize("mark", ["n/a", "", "NaN"])
def test_missing_columns_stay_in_place(tmp_path, missing, mark):
    frame = FRAME.assign(**{NAMES[missing]: np.nan})
    for header in (True, False) if mark else (True,):  # else it may be a stray delimiter
        text(frame, sep="\t", index=False, na_rep=mark, header=header)(tmp_path / "xcpd.tsv")
        np.testing.assert_allclose(mvhoib.read_series(tmp_path / "xcpd.tsv", NAMES), frame)


def test_regions_never_shift(tmp_path):
    path = tmp_path / "a.csv"
    text(FRAME[NAMES[::-1]], index=False)(path)
    np.testing.assert_allclose(mvhoib.read_series(path, NAMES), SMOOTH)
    text(FRAME[NAMES[1:]], index=False, header=False)(path)
    with pytest.raises(UnusableScan, match=r"a\.csv has 11 regions, not 12"):
        mvhoib.read_series(path, NAMES)
    text(FRAME.rename(columns={"Put_L": "Putt_L"}), index=False)(path)
    with pytest.raises(UnusableScan, match=r"'Putt_L'.*Did you mean 'Put_L'"):
        mvhoib.read_series(path, NAMES)


def test_without_evidence_rows_are_frames(tmp_path, caplog, rng):
    networks = np.repeat(rng.standard_normal((20, 8)), 5, axis=1)  # neighbours alike, but in blocks
    np.save(tmp_path / "a.npy", networks + 0.3 * rng.standard_normal((20, 40)))
    with caplog.at_level(logging.INFO):
        assert mvhoib.read_series(tmp_path / "a.npy").shape == (20, 40)
    assert "rows are taken as frames" in caplog.text
    assert mvhoib.read_series(tmp_path / "a.npy", 20).shape == (40, 20)


def test_conflicting_evidence_asks_for_the_setting(tmp_path):
    np.save(tmp_path / "a.npy", SMOOTH)
    with pytest.raises(UnusableScan, match=r"ambiguous.*Set layout"):
        mvhoib.read_series(tmp_path / "a.npy", 50)
    assert mvhoib.read_series(tmp_path / "a.npy", 50, layout="regions_by_frames").shape == (12, 50)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"1 5 2\n#DIV/0! 3 9\n2 8 1\n4 4 6", "line 2, column 1: '#DIV/0!'"),
        (b"oops 5.5 2.1\n7 3 9\n2 8 1\n4 4 6", "line 1, column 1: 'oops'"),
        (b"1.5mV,5,2\n7.5mV,3,9\n2.5mV,8,1", "line 1, column 1"),
        (b"1 5 2\n7 3 9\n2 8 1\n4 4", "line 4: 2 values"),
        (b"1 5 2\n7 3 9\n2 oops 1\n4 4 6", "line 3, column 2: 'oops'"),
        (b"1.5;5;2\n7;3,5;9\n2;8;1\n4;4;6", "mixes decimal"),
        (gzip.compress(bytes(range(256)) * 9, mtime=0)[:60], "cut-off gzip"),
        (b"\x93NUMPY\x01\x00", "not a readable NumPy"),
        (b"MATLAB 5.0 MAT-file", "not a readable MATLAB"),
        (b"PK\x03\x04rubbish", "not a readable .xlsx"),
        (bytes(range(256)), "not text"),
    ],
)
def test_bad_files_are_named(tmp_path, content, message):
    (tmp_path / "bad").write_bytes(content)
    with pytest.raises(UnusableScan, match=f"bad.*{message}"):
        mvhoib.read_series(tmp_path / "bad")


def test_a_connectivity_file_of_cifti_is_named(tmp_path):
    nibabel.Cifti2Image(np.eye(12), (parcels(), parcels())).to_filename(tmp_path / "a.pconn.nii")
    with pytest.raises(UnusableScan, match="CIFTI file of a connectivity matrix"):
        mvhoib.read_series(tmp_path / "a.pconn.nii")


def test_frames_that_afni_censored_are_dropped():
    censored = SMOOTH * (np.arange(50) % 10 > 0)[:, None]
    assert np.array_equal(qc.joined([censored]), np.delete(SMOOTH, np.s_[::10], 0))


def test_real_files(real_data, real_series, tmp_path):
    for name, dead in (("50003", 0), ("50004", 1)):
        series = mvhoib.read_series(real_data / f"samples/{name}.mat")
        assert np.array_equal(series, io.loadmat(real_data / f"samples/{name}.mat")["ROISignals"])
        assert len(qc.measure(series.to_numpy(), tuple(series.columns))["dead_regions"]) == dead
    assert real_series.shape == (196, 116)
    assert real_series["2001"][0] == 8.117073
    np.save(tmp_path / "turned.npy", real_series.to_numpy()[:78].T)
    assert mvhoib.read_series(tmp_path / "turned.npy").shape == (78, 116)


def test_quality_and_runs():
    first, second = SMOOTH.copy(), 5 * SMOOTH[:30] + 7
    first[:, 2], first[:, 4], first[9] = 1.0, first[:, 3], np.nan
    assert qc.measure(qc.joined([first]), tuple(NAMES)) == {
        "frames": 49,
        "dead_regions": ["Amy_L"],
        "duplicate_regions": ["Put_L"],
    }
    joined = qc.joined([first, second])
    assert joined.shape == (79, 12)
    assert np.isnan(joined[:, 2]).all()
    np.testing.assert_allclose(
        [joined[:49, 0].std(), joined[49:, 0].std(), joined[49:, 0].mean()], [1, 1, 0], atol=1e-9
    )
