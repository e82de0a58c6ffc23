"""Files that are no series, hold more than one, lie the other way round, or are too large."""

import gzip
import tracemalloc

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy import io, signal

import mvhoib
from mvhoib.base import tables
from mvhoib.errors import InputError
from mvhoib.information import connectivity, renyi
from mvhoib.inputs.regions import read_labels
from mvhoib.series import containers
from mvhoib.series.scores import z_scores
from mvhoib.series.survey import shared_regions
from mvhoib.settings.sections import Selection


def smooth(rng, frames, regions, memory=0.6):
    return signal.lfilter([1], [1, -memory], rng.standard_normal((frames, regions)), axis=0)


MATRICES = {
    "plain": lambda r: r,
    "fisher": lambda r: np.where(np.eye(60) > 0, np.inf, np.arctanh(0.999 * r)),
    "hollow": lambda r: r * (1 - np.eye(60)),
    "upper": lambda r: np.triu(r, 1),
    "lower": lambda r: np.where(np.tri(60) > 0, r, np.nan),
    "binary": lambda r: 1.0 * (r > 0.1),
    "directed": lambda r: (r + np.triu(r)) * (1 - np.eye(60)),
    "with a tissue": lambda r: np.column_stack([r, r.mean(1)]),
    "indexed": lambda r: np.column_stack([np.arange(60), r]),
    "edges": lambda r: np.column_stack([*np.triu_indices(60, 1), r[np.triu_indices(60, 1)]]),
}


@pytest.mark.parametrize("layout", ["auto", "frames_by_regions"])
@pytest.mark.parametrize("form", MATRICES)
def test_connectivity_is_no_series(tmp_path, rng, form, layout):
    matrix = MATRICES[form](np.corrcoef(smooth(rng, 200, 60).T))
    np.save(tmp_path / "a.npy", matrix)
    pd.DataFrame(matrix).add_prefix("R").to_csv(
        tmp_path / "a.csv", float_format="%.3f", na_rep="NaN"
    )
    for name in ("a.npy", "a.csv"):
        with pytest.raises(InputError, match=f"{name}.*is a connectivity matrix"):
            mvhoib.read_series(tmp_path / name, layout=layout)


def test_a_square_series_is_one(tmp_path, rng):
    series = smooth(rng, 60, 60)
    np.save(tmp_path / "a.npy", series.T)
    assert np.array_equal(mvhoib.read_series(tmp_path / "a.npy", 60), series)


def test_a_variable_is_never_guessed(tmp_path, rng):
    series, path = smooth(rng, 60, 5), tmp_path / "scan.mat"
    io.savemat(
        path, {"ts": np.dstack([series, series]), "SC": rng.random((5, 5)), "a": {"b": series}}
    )
    with pytest.raises(InputError, match=r"ts \(60 x 5 x 2\), SC \(5 x 5\).*series\.variable"):
        mvhoib.read_series(path)
    with pytest.raises(InputError, match=r"no array 'tss'\. Did you mean 'ts'"):
        mvhoib.read_series(path, variable="tss")
    assert np.array_equal(mvhoib.read_series(path, variable="a.b"), series)


def test_plain_hdf5_is_not_turned_as_matlabs_is(tmp_path, rng):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["series"] = series = rng.standard_normal((60, 8))
    assert np.array_equal(mvhoib.read_series(tmp_path / "a.h5", layout="frames_by_regions"), series)


def test_a_range_of_columns(tmp_path, rng):
    io.savemat(path := tmp_path / "a.mat", {"ROISignals": (wide := smooth(rng, 116, 400))})
    assert np.array_equal(mvhoib.read_series(path, "aal", columns="1-116"), wide[:, :116])
    assert np.array_equal(mvhoib.read_series(path, columns="7, 2-3"), wide[:, [1, 2, 6]])
    for columns in ("0-5", "1-401", "9-2", "all"):
        with pytest.raises(InputError, match="has 400 regions, and series"):
            mvhoib.read_series(path, columns=columns)


def test_a_pickle_is_never_opened(tmp_path):
    pd.DataFrame(np.eye(9)).to_pickle(tmp_path / "a.pkl")
    np.savez(tmp_path / "a.npz", series=np.array([{}, []], object))
    for name, message in (("a.pkl", "is a pickle"), ("a.npz", "series .no array of numbers")):
        with pytest.raises(InputError, match=message):
            mvhoib.read_series(tmp_path / name)


def test_orientation_by_smoothness_and_by_levels(tmp_path, rng):
    for _ in range(30):
        partners = smooth(rng, 160, 10).repeat(2, axis=1) + 0.5 * smooth(rng, 160, 20)
        levels = rng.standard_normal((120, 52)) + rng.uniform(300, 900, 52)
        for series in (partners, levels, z_scores(levels)):
            for saved in (series, series.T):
                np.save(tmp_path / "a.npy", saved)
                assert np.array_equal(mvhoib.read_series(tmp_path / "a.npy"), series)


@pytest.mark.parametrize("size", [3, 5, 10, 25])
def test_networks_of_neighbours_do_not_pass_for_time(tmp_path, rng, size):
    for share in np.linspace(0.5, 1.3, 12):
        series = share * rng.standard_normal((150, 4)).repeat(size, 1) + rng.standard_normal(
            (150, 4 * size)
        )
        np.save(tmp_path / "a.npy", series)
        assert mvhoib.read_series(tmp_path / "a.npy").shape == series.shape


def test_a_cohort_shows_what_no_file_does(tmp_path, rng, caplog):
    def surveyed(make):
        for number in range(15):
            np.save(tmp_path / f"{number}.npy", make(number))
        regions, why = shared_regions(sorted(tmp_path.iterdir()), "auto", Selection())
        return len(regions), why

    assert surveyed(lambda n: rng.standard_normal((20, 100 + n))) == (
        20,
        "by the one axis that keeps its size",
    )
    assert surveyed(lambda n: smooth(rng, 150, 60, 0.08).T) == (
        60,
        "by the files' smoothness together",
    )
    assert not caplog.text
    assert surveyed(lambda n: rng.standard_normal((60, 100))) == (
        100,
        "by assumption, since nothing shows it",
    )
    assert "If they are regions, set layout" in caplog.text


def test_all_of_lifespan_is_read_the_right_way_round(real_data, tmp_path):
    files = sorted(real_data.glob("lifespan/series/*.npy"))
    assert len(files) == 161
    for file in files:
        np.savetxt(tmp_path / "a.txt", saved := np.load(file), "%.6g")
        assert (
            mvhoib.read_series(file).shape
            == mvhoib.read_series(tmp_path / "a.txt").shape
            == saved.T.shape
        )


def test_schaefers_columns_are_coordinates(tmp_path):
    (tmp_path / "a.csv").write_text(
        "ROI Label,ROI Name,R,A,S\n1,Vis_1,-26,-34,-18\n2,Vis_2,-26,-78,-14\n"
    )
    assert read_labels(tmp_path / "a.csv").coordinates == ((-26, -34, -18), (-26, -78, -14))
    pd.read_csv(tmp_path / "a.csv").iloc[:, ::-1].to_csv(tmp_path / "b.csv", index=False)
    assert read_labels(tmp_path / "b.csv") == read_labels(tmp_path / "a.csv")


def test_input_past_a_limit_is_refused(tmp_path, monkeypatch, rng):
    (tmp_path / "rows.gz").write_bytes(gzip.compress(b"1 2\n" * 1_100_000, 1))
    np.savetxt(tmp_path / "long.txt", rng.integers(9, size=(20_100, 5)), "%d")
    np.save(tmp_path / "long.npy", np.zeros((5, 40_000), np.int8))
    with h5py.File(tmp_path / "huge.h5", "w") as file:
        file.create_dataset("series", (10**6, 10**5), "f4", chunks=(100, 100))
    limits = {
        "rows.gz": "1,000,000 lines",
        "long.txt": "20,000 frames",
        "long.npy": "20,000 frames",
    }
    for name, limit in (limits | {"huge.h5": "256,000,000 bytes"}).items():
        with pytest.raises(InputError, match=f"{name} holds more than {limit}"):
            mvhoib.read_series(tmp_path / name)
    zeros = {"series": np.zeros((2000, 200))}
    io.savemat(tmp_path / "a.mat", zeros, do_compression=True)
    np.savez_compressed(tmp_path / "a.npz", **zeros)
    for module in (tables, containers):
        monkeypatch.setattr(module, "MOST_BYTES", 2_000_000)
    for name in ("rows.gz", "a.mat", "a.npz"):
        with pytest.raises(InputError, match="more than 2,000,000 bytes"):
            mvhoib.read_series(tmp_path / name)
    with pytest.raises(InputError, match=r"limit of 10,000.*alpha = 2"):
        mvhoib.oinfo(rng.standard_normal((10_001, 3)), 3, "renyi", alpha=1.01, tuples=[(0, 1, 2)])


@pytest.mark.parametrize(
    "work",
    [
        connectivity.correlations,
        lambda series: mvhoib.oinfo(series, 3, "renyi", sigma="median"),
        lambda series: mvhoib.oinfo(series, 3, "renyi", tuples=[(0, 1, 2)]),
        lambda series: mvhoib.oinfo(series, 3, "renyi_excess"),
    ],
)
def test_no_matrix_of_frames_by_frames_is_built(rng, work):
    work(smooth(rng, 30, 3))  # imports
    tracemalloc.start()
    work(smooth(rng, 1500, 3))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1500**2


def test_long_scans_give_the_equations_values(rng):
    series = smooth(rng, 1100, 4)
    for values in (series[:, 0], series[:601, 1].round()):
        distances = np.abs(np.subtract.outer(values, values))[np.triu_indices(len(values), 1)]
        assert renyi.median_distance(values) == pytest.approx(np.median(distances), abs=1e-9)
    listed = mvhoib.oinfo(series, estimator="renyi", tuples=[(0, 1, 3)]).values
    assert listed[0] == pytest.approx(mvhoib.oinfo(series, 3, "renyi")[0, 1, 3], abs=1e-6)
    window = np.exp(-0.5 * (np.subtract.outer(np.arange(80), np.arange(80)) / 1.5) ** 2)
    slow = np.corrcoef((window @ series[:80] / window.sum(1)[:, None]).T)
    np.testing.assert_allclose(
        connectivity.correlations(series[:80])[1], connectivity.pack(slow), atol=1e-6
    )
