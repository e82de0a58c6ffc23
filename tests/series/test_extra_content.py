"""What else a series file holds: other conditions, nuisance signals, ids and repeated names."""

import numpy as np
import pandas as pd
import pytest
from scipy import io

import mvhoib
from mvhoib.commands.check import check
from mvhoib.errors import InputError
from mvhoib.inputs.regions import Regions, networks_of
from mvhoib.series import typicality
from studies import Study, table
from written import NAMES, save, scanned, sheet, smooth


def test_conn_gives_its_conditions_frames_and_names_its_atlases(rng, capsys):
    names = ["Grey Matter", "CSF", *(f"networks.Toy.N{n}" for n in range(4))]
    names += [*(f"atlas.R{n}" for n in range(5)), "realignment", "pulse", "Effect of after"]
    values = smooth(rng, 120, len(names))
    weights = np.r_[np.zeros(59), -0.1, np.linspace(0.2, 1, 60)]
    variables = {"names": names, "data": values.T[..., None], "conditionweights": [weights] * 3}
    io.savemat("ROI.mat", {key: np.fromiter(cells, object) for key, cells in variables.items()})
    both = scanned("ROI.mat")
    assert np.array_equal(both, values[60:, 2:11])
    assert "atlases networks and atlas" in capsys.readouterr().out
    assert networks_of(Regions(tuple(both)), None) == {"Toy": [0, 1, 2, 3]}
    assert np.array_equal(scanned("ROI.mat", 'regions={keep: ["atlas.*"]}'), values[60:, 6:11])
    assert "Warning" not in capsys.readouterr().out


@pytest.mark.parametrize(
    "nuisance",
    [
        ["global_signal", "csf", "white_matter", "framewise_displacement"],
        ["GlobalSignal", "WM", "trans_x", "rot_x_derivative1_power2", "a_comp_cor_00", "std_dvars"],
        ["GlobalSignalMean0", "CerebrospinalFluidMean0", "aCompCorDetrendPC0", "ventricles"],
        ["mean_gs", "X_translation", "FD_mm", "enorm", "drift_1", "heart_rate", "RVT"],
    ],
)
def test_nuisance_signals_are_no_regions(rng, caplog, nuisance):
    frame = pd.DataFrame(smooth(rng, 60, 5 + len(nuisance)), columns=NAMES + nuisance)
    for saved in (frame, frame.T.reset_index(names="region")):
        save("a.tsv", saved)
        pd.testing.assert_frame_equal(mvhoib.read_series("a.tsv"), frame[NAMES])
    assert ", ".join(nuisance) in caplog.text
    listed = [*NAMES, nuisance[1]]
    pd.testing.assert_frame_equal(mvhoib.read_series("a.tsv", listed), frame[listed])


def test_regions_with_names_like_nuisance_are_kept(rng):
    names = ["Brain-Stem", "VentralAttn", "WM_1", "GM_2", "DX", "Left Lateral Ventricle", "TPJ"]
    save("a.tsv", pd.DataFrame(smooth(rng, 60, len(names)), columns=names))
    assert list(mvhoib.read_series("a.tsv")) == names


def test_a_column_of_flags_is_no_region_under_any_name(rng, caplog):
    frame = pd.DataFrame(smooth(rng, 60, 5), columns=NAMES)
    save("a.tsv", frame.assign(good=np.arange(60) % 7 > 0).astype(float))
    pd.testing.assert_frame_equal(mvhoib.read_series("a.tsv"), frame)
    assert "were left out (good)" in caplog.text


@pytest.mark.parametrize("place", [0, 5])
@pytest.mark.parametrize(
    ("title", "scans"), [("timepoint", [1, 2]), ("timepoint", ["pre", "post"]), ("file", "ab")]
)
def test_scans_stacked_under_a_column_of_text_or_time_are_refused(rng, title, scans, place):
    frame = pd.DataFrame(smooth(rng, 120, 5), columns=NAMES)
    frame.insert(place, title, np.repeat(list(scans), 60))
    save("a.tsv", frame)
    with pytest.raises(InputError, match=f"several scans: its column '{title}' has 2 values"):
        mvhoib.read_series("a.tsv")


def test_a_row_of_units_in_a_stacked_table_is_named(rng):
    frame = pd.DataFrame(smooth(rng, 120, 5), columns=NAMES).assign(run=np.repeat([1, 2], 60))
    save("a.tsv", pd.concat([pd.DataFrame([["-"] * 6], columns=frame.columns), frame]))
    with pytest.raises(InputError, match="line 2 holds no numbers"):
        mvhoib.read_series("a.tsv")


def test_a_label_tables_codes_may_be_saved_with_exponents(rng):
    save("atlas.tsv", {"index": [f"{code:.18e}" for code in range(2001, 2006)], "name": NAMES})
    frame = pd.DataFrame(smooth(rng, 60, 5), columns=NAMES)
    save("a.tsv", frame.set_axis(range(2001, 2006), axis=1))
    pd.testing.assert_frame_equal(mvhoib.read_series("a.tsv", "atlas.tsv"), frame)


def test_a_long_tables_only_column_of_text_holds_its_regions(rng):
    frame = pd.DataFrame(smooth(rng, 60, 5), columns=NAMES)
    save("a.tsv", frame.assign(TR=range(60)).melt("TR", var_name="structure", value_name="z"))
    pd.testing.assert_frame_equal(mvhoib.read_series("a.tsv"), frame)


@pytest.mark.parametrize("ids", [[3, 1, 2, 6, 4, 5], [1, 2, 4, 5, 6]])
def test_ids_in_an_array_are_matched(rng, ids):
    values = smooth(rng, 60, 6)
    with_ids = np.vstack([ids, values[:, np.subtract(ids, 1)]])
    values[:, np.setdiff1d(range(1, 7), ids) - 1] = np.nan
    save("atlas.tsv", {"index": range(1, 7), "name": list("ABCDEF")})
    np.save("a.npy", with_ids)
    io.savemat("a.mat", {"ts": with_ids.T})
    for name in ("a.npy", "a.mat"):
        np.testing.assert_array_equal(mvhoib.read_series(name, "atlas.tsv"), values)


def test_one_files_ids_do_not_become_the_cohorts(rng):
    for n in range(14):
        ids = [1, 2, 4, 5, 6, 7] if n == 3 else range(1, 7)
        np.savetxt(f"{n}.txt", np.vstack([ids, smooth(rng, 52, 6)]).T)
    study = Study(sheet(14, path=[f"{n}.txt" for n in range(14)]))
    assert study.cohort.regions == Regions.numbered(6)
    assert "has the region '7'" in table("results/subjects.tsv").reason[3]


def test_renumbered_and_shuffled_columns_are_found(rng, capsys, caplog):
    mixing = rng.standard_normal((3, 12))
    for n in range(16):
        values = smooth(rng, 80, 3) @ mixing + 0.5 * smooth(rng, 80, 12)
        values = np.delete(values, 2, axis=1) if n == 3 else values
        values = rng.permutation(values, axis=1) if n in (6, 9) else values
        titles = [f"ROI_{number + 1}" for number in range(values.shape[1])]
        save(f"{n}.csv", pd.DataFrame(values, columns=titles), header=n != 6)
    config = sheet(16, path=[f"{n}.csv" for n in range(16)])
    check(config)
    Study(config)
    for text in (capsys.readouterr().out, caplog.text):
        assert "(s6): it has no names of regions" in text
        assert "The correlations of s6 (" in text
    subjects = table("results/subjects.tsv")
    assert list(subjects.subject[subjects.status == "excluded"]) == ["s3"]
    assert "only numbers them" in subjects.reason[3]
    assert typicality.atypical(subjects.typicality.dropna().to_dict()) == [6, 9]


def test_typicality_is_the_correlation_with_the_others_mean(rng):
    edges = rng.standard_normal((9, 40)) + rng.standard_normal(40)
    edges[0, :5] = edges[1, 3:9] = np.nan
    scores = typicality.typicality(dict(enumerate(edges)))
    others = np.nanmean(edges[1:], axis=0)
    assert scores[0] == pytest.approx(np.corrcoef(edges[0, 5:], others[5:])[0, 1], abs=1e-3)
    unrelated = typicality.typicality(dict(enumerate(rng.standard_normal((200, 40)))))
    assert typicality.atypical(unrelated) == []


def test_repeated_names_are_told_apart(rng, caplog):
    values = smooth(rng, 60, 6)
    titles = ["cuneus", "insula", "precentral"] * 2
    save("a.csv", pd.DataFrame(values, columns=titles))
    series = mvhoib.read_series("a.csv")
    assert list(series.columns[::3]) == ["cuneus 1", "cuneus 4"]
    assert np.array_equal(series, values)
    assert "share a name (cuneus, insula, precentral)" in caplog.text
    save("atlas.tsv", {"index": [11, 12, 13, 21, 22, 23], "name": titles})
    assert np.array_equal(mvhoib.read_series("a.csv", "atlas.tsv")["cuneus 21"], values[:, 3])
    save("a.csv", pd.DataFrame(values[:, 1:], columns=titles[1:]))
    with pytest.raises(InputError, match="not among the study's"):
        mvhoib.read_series("a.csv", "atlas.tsv")
