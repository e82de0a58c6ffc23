"""A region keeps its name, its atlas's number and its place, from the file to tables and plots."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import mvhoib
from mvhoib.commands.check import check
from mvhoib.inputs.regions import Regions, networks_of, read_labels
from studies import Study, report_of, slow, table
from written import save, sheet, smooth

AAL = Regions.aal()
CINGULATE = {"31": (-5, 35), "33": (-6, -15), "35": (-6, -43)}  # x and y, by AAL's number


def drawn(rows, coordinates="aal", **options):
    """The numbers on the view from above, and where they stand."""
    axes = mvhoib.plot_tuples(rows, coordinates, axes=Figure().subplots(), **options)
    texts = {text.get_text(): text.get_position() for text in axes.figure.axes[-1].texts}
    return {number: place for number, place in texts.items() if number.isdecimal()}


def scan(rng, regions=116, coupled=True):
    """Three cingulate regions share a signal."""
    series = smooth(rng, 120, regions)
    series[:, [30, 32, 34]] += 3 * coupled * smooth(rng, 120, 1)
    return series


def cohort(scans, names=None):
    for number, series in enumerate(scans):
        save(f"{number}.tsv", pd.DataFrame(series, columns=names), header=names is not None)
    return sheet(len(scans), path=[f"{number}.tsv" for number in range(len(scans))])


@pytest.mark.parametrize("chosen_by", ["regions", *slow("columns")])
def test_some_of_aals_regions_keep_their_numbers_and_places(rng, chosen_by):
    config = cohort([scan(rng, coupled=number % 2) for number in range(24)])
    config |= {"effects": {"permutations": 100, "adjust": []}}
    if chosen_by == "regions":
        config |= {"atlas": {"name": "aal"}, "regions": {"keep": ["23-42"]}}
    else:
        config |= {"series": {"columns": "23-42"}}
    page = report_of(config)[1]
    assert table("results/regions.tsv")["atlas_region"].tolist() == list(range(23, 43))
    rows = table("results/effects.tsv").query("regions == '9,11,13'")
    assert rows["atlas_regions"].tolist() == ["31,33,35"]
    assert table("results/regional.tsv")["atlas_region"].max() == 42
    assert drawn(rows, column="t") == CINGULATE
    assert "<small>(31, 33)</small>" in page and "<small>(9, 11)</small>" not in page
    if chosen_by == "regions":
        assert drawn(rows, "results/regions.tsv", column="t").keys() == CINGULATE.keys()
        assert ">31: Cingulum_Ant_L<" in Path("results/figures/overview.svg").read_text()
        lobes = ["whole brain", "Frontal lobe", "Limbic lobe and insula"]
        assert table("results/networks.tsv")["network"].tolist() == lobes
        assert "<h3>Lobes</h3>" in page and "<h3>Networks</h3>" not in page


@pytest.mark.parametrize("labels", [AAL.names, AAL.codes])
def test_a_table_of_some_columns_is_drawn_by_name(rng, labels):
    series = pd.DataFrame(scan(rng), columns=labels).iloc[:, 51:21:-1]
    assert drawn(mvhoib.oinfo(series).top(1, "redundancy")) == CINGULATE


def test_what_does_not_match_is_refused_and_what_has_no_names_is_warned_of(rng):
    series = pd.DataFrame(scan(rng)[:, 28:36], columns=[*AAL.names[28:34], "Hub", "Other"])
    with pytest.raises(mvhoib.InputError, match="'Hub' is not among the 116"):
        drawn(mvhoib.oinfo(series).top(1, "redundancy"))
    with pytest.warns(UserWarning, match="fewer regions than the 116"):
        drawn(mvhoib.oinfo(series.to_numpy()).top(1))


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("labels", [None, [f"ROI_{number}" for number in range(1, 117)]])
def test_all_regions_without_names_are_drawn_by_place(rng, labels):
    series = pd.DataFrame(scan(rng), columns=labels) if labels else scan(rng)
    assert drawn(mvhoib.oinfo(series).top(1, "redundancy")) == CINGULATE


def test_names_may_hold_commas():
    names = ["Pole, left", "Pole, right", "Pole"]
    save("atlas.tsv", {"index": [5, 6, 7], "name": names, "x": [-9, 9, 0], "y": 50, "z": 0})
    rows = pd.DataFrame({"regions": ["1,2"], "names": ["Pole, Pole, right"], "value": [1]})
    assert drawn(rows, "atlas.tsv") == {"7": (0, 50), "6": (9, 50)}


def test_regions_values_are_drawn_by_name():
    values = pd.Series([1.0, 2.0], ["Cingulum_Post_L", "Cingulum_Ant_L"])
    axes = mvhoib.plot_regions(values, "aal", axes=Figure().subplots())
    points = axes.figure.axes[3].collections[0].get_offsets()
    assert points.tolist() == [[-6, -43], [-5, 35]]


@pytest.mark.parametrize("header", [None, AAL.names[:90]])
def test_aals_cerebral_regions_get_one_message_whose_setting_works(rng, capsys, header):
    config = cohort([scan(rng, 90) for _ in range(8)], header) | {"atlas": {"name": "aal"}}
    with pytest.raises(mvhoib.InputError, match=r"set `regions: \{keep: \[1-90\]\}`"):
        check(config)
    printed = capsys.readouterr().out
    assert printed.count("keep: [1-90]") == 1 and "The same holds for 7 more" in printed
    assert Study(config | {"regions": {"keep": ["1-90"]}}).cohort.regions == AAL.at(range(90))
    stored = table("results/subjects/s0/series.tsv")
    np.testing.assert_allclose(stored, np.loadtxt("0.tsv", skiprows=int(bool(header))), atol=1e-6)


def test_a_file_that_lacks_one_region_is_not_taken_for_the_subset(rng, capsys):
    scans = [scan(rng, 115 if number == 0 else 116) for number in range(14)]
    check(cohort(scans) | {"atlas": {"name": "aal"}, "regions": {"drop": ["Vermis_10"]}})
    assert "0.tsv has 115 regions, not 116" in capsys.readouterr().out


@pytest.mark.parametrize("labels", [AAL.names, AAL.codes])
def test_known_names_bring_their_coordinates(rng, labels):
    config = cohort([scan(rng, 90)[:, 22:52] for _ in range(8)], labels[22:52])
    assert Study(config).cohort.regions == AAL.at(range(22, 52))
    save("names.tsv", {"index": range(1, 31), "name": AAL.names[22:52]})
    assert read_labels("names.tsv").coordinates == AAL.coordinates[22:52]


@pytest.mark.parametrize("count", [100, 116])
@pytest.mark.parametrize("spelling", ["Cerebellum", "Mean_2001"])
def test_other_spellings_of_aals_regions_are_known(rng, spelling, count):
    names = [name.replace("Cerebelum", "Cerebellum") for name in AAL.names]
    labels = names if spelling == "Cerebellum" else [f"Mean_{code}" for code in AAL.codes]
    cohort_of_files = Study(cohort([scan(rng, count) for _ in range(6)], labels[:count])).cohort
    assert cohort_of_files.regions.coordinates == AAL.coordinates[:count]
    assert len(cohort_of_files.participants) == 6
    assert ("Cerebellum_3_L" in cohort_of_files.regions.names) == (spelling == "Cerebellum")


def test_aals_lobes_hold_every_region_once():
    lobes = networks_of(AAL, None)
    assert sorted(np.concatenate(list(lobes.values()))) == list(range(116))
    assert AAL.names.index("Fusiform_L") in lobes["Occipital lobe"]
    assert [len(lobes[name]) for name in ("Frontal lobe", "Cerebellum")] == [28, 26]
