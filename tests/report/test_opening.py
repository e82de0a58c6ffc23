"""The report's opening, its figures of differences and of quality, and the public plots."""

import re
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from targets import find_all, find_effects

import mvhoib
from mvhoib.effects.linear_model import LinearModel
from mvhoib.effects.pairs import fisher_z
from mvhoib.information import connectivity
from mvhoib.inputs.regions import read_labels
from mvhoib.report import difference_figures, evidence, opening, quality, verdict
from mvhoib.report.findings import Findings
from mvhoib.report.style import name_regions
from mvhoib.settings.stages import network_settings
from mvhoib.workflow.plan import Plan
from pages import faults_of, faults_of_figures
from studies import page_of, report_of, write_cohort, write_design


def opening_of(page):
    return page.split('<section id="summary">')[1].split("</div>")[0]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    config = write_cohort(folder, 40, frames=120) | {"results": str(folder / "out")}
    sheet = pd.read_csv(config["samples"], sep="\t", dtype=str)
    motion = np.random.default_rng(0).uniform(0.1, 0.2, len(sheet))
    motion[7] = 0.45
    sheet.assign(motion=motion).to_csv(config["samples"], sep="\t", index=False)
    labels = pd.DataFrame({"index": range(1, 9), "name": [f"<i>{n}" for n in "abcdefgh"]})
    labels = labels.assign(x=np.linspace(-50, 50, 8), y=[-40, 30] * 4, z=[0, 0, 40, 40] * 2)
    labels.to_csv(folder / "atlas.csv", index=False)
    return report_of(config | {"atlas": {"labels": str(folder / "atlas.csv")}})


def test_the_opening_names_the_strongest_finding_as_text(study):
    findings, page = study
    text = opening_of(page)
    assert text.count("<p>") == 5 and "Connectivity differed between the groups" in text
    assert "&lt;i&gt;a and &lt;i&gt;b" in text and "<i>" not in page
    assert page.count("<img ") == len(list(findings.results.glob("figures/*.svg")))


ONE_ROW = {"p": 1e-4, "p_family": 0.01, "p_order": 0.01, "q": 0.01, "t": 6.0, "statistic": 6.0}
A_PAIR = {"order": 2, "regions": "1,2", "names": "a, b", "measure": "correlation"}
PASSING = [  # a table, a row of it that passes, and the words that must then be said
    ("omnibus", {"scope": "Insula", "measure": "o"}, "one region differed: Insula"),
    ("omnibus", {"scope": "brain", "measure": "mean_excess"}, "brain-wide level of the excess"),
    ("networks", {"network": "Default"}, "Default"),
    ("network_tuples", {"networks": "Default, Visual"}, "one combination of networks"),
    ("clusters", {"edges": 12}, "one cluster of 12 connections"),
    ("regional", {"name": "Cuneus"}, "one region differed: Cuneus"),
    ("discoveries", A_PAIR, "One connection differed (family-wise p < 0.05)"),
    ("discoveries", A_PAIR | {"order": 3, "p_family": 0.2}, "only when corrected among triplets"),
    (
        "discoveries",
        A_PAIR | {"order": 4, "p_family": 1, "p_order": 1},
        "One quadruplet differed (false",
    ),
    ("experiments/networks_search", {}, "One large set"),
    ("experiments/dynamics", {"survives": "yes", "p_given": 0.01}, "over time"),
    ("experiments/dynamics_networks", {"survives": "yes", "p_given": 0.01}, "over time"),
]


@pytest.fixture(scope="module")
def null_study(tmp_path_factory):
    plan = Plan(write_cohort(tmp_path_factory.mktemp("null"), planted=()))
    return find_effects(plan)


def said_of(findings):
    answers = {answer.question: answer for answer in verdict.verdicts(findings)}
    return " ".join(opening.sentences(findings, answers)), answers["anything_differs"].detail


@pytest.mark.parametrize("overall_p", [0.01, 0.5])
@pytest.mark.parametrize(("name", "row", "words"), PASSING)
def test_what_passes_in_any_table_reaches_a_verdict_and_the_opening(
    null_study, monkeypatch, name, row, words, overall_p
):
    assert not any(words in text for text in said_of(null_study))
    read = Findings.table
    with_row = pd.concat([read(null_study, name), pd.DataFrame([ONE_ROW | row])], ignore_index=True)
    monkeypatch.setattr(
        Findings, "table", lambda self, asked: with_row if asked == name else read(self, asked)
    )
    findings = replace(null_study)
    findings.effects_summary = replace(findings.effects_summary, smallest_p={"brain": overall_p})
    assert all(words in text for text in said_of(findings))


def test_the_opening_leads_with_a_cause_and_counts_what_it_accounts_for(study):
    findings = replace(study[0])
    (edge,) = findings.discoveries.to_dict("records")
    triplet = edge | {"order": 3, "names": "a, b, c", "t": 99.0, "explained_by": edge["regions"]}
    findings.discoveries = pd.DataFrame([edge, triplet])
    findings.effects_summary = replace(findings.effects_summary, tuples=1, unexplained=0)
    text = said_of(findings)[0]
    assert "strongest effect was in the connection" in text and "In every tuple with" in text


def test_regions_that_share_the_smallest_p_are_named_by_their_size(null_study, monkeypatch):
    rows = pd.DataFrame({"scope": ["a", "b", "c"], "statistic": [1.0, 3.0, 2.0]})
    rows = rows.assign(order=2, p=0.001, p_family=0.001)
    monkeypatch.setattr(Findings, "table", lambda self, asked: rows)
    assert evidence.omnibus_rows(null_study)[1]["scope"].tolist() == ["b", "c", "a"]


def test_no_table_of_tests_is_missing_from_that_list(study):
    findings = study[0]
    names = {path.stem for path in findings.files if path.suffix == ".tsv"}
    of_tests = {name for name in names if "p_family" in findings.table(name)}
    assert of_tests - {name for name, _, _ in PASSING} == {"effects", "strongest", "all_pairs"}
    for name in "strongest", "all_pairs":
        passing = findings.table(name).query("p_family < 0.05")
        assert set(passing["regions"]) <= set(findings.effects["regions"])
    assert set(findings.effects["regions"]) <= set(findings.discoveries["regions"])


def test_tuples_with_a_cause_are_drawn_only_if_there_are_no_others():
    rows = [(3, "1,2,3", 9.0, None), (4, "1,2,3,7", 12.0, "1,2,3"), (4, "1,2,3,8", 8.0, "1,2,3")]
    rows = pd.DataFrame(rows, columns=["order", "regions", "t", "explained_by"])
    term = SimpleNamespace(discoveries=rows.assign(p_family=0.001), statistic="t")
    assert difference_figures.strongest(term)["regions"].tolist() == ["1,2,3"]
    assert difference_figures.strongest(term, 4)["regions"].tolist() == ["1,2,3,7", "1,2,3,8"]


@pytest.mark.parametrize(("regions", "step"), [(8, 1), (116, 4)])
def test_bars_of_regions_carry_their_names(regions, step):
    names = [f"area {number}" for number in range(1, regions + 1)]
    name_regions(axes := Figure().subplots(), names)
    ticks = {label.get_position()[0]: label.get_text() for label in axes.get_xticklabels()}
    assert ticks == {number: f"area {number}" for number in range(1, regions + 1, step)}


def test_the_matrix_is_ordered_by_network(study, tmp_path):
    rows = {"index": range(1, 9), "name": list("abcdefgh"), "network": list("XYXYXYXY")}
    pd.DataFrame(rows).to_csv(tmp_path / "atlas.csv", index=False)
    findings = replace(study[0], label_table=str(tmp_path / "atlas.csv"))
    findings.cohort = replace(findings.cohort, regions=read_labels(tmp_path / "atlas.csv"))
    t = np.add.outer(np.arange(8.0), np.arange(8.0))
    axes = difference_figures._matrix(findings, t).axes[0]
    assert axes.images[0].get_array()[1:, 0].tolist() == [2, 4, 6, 1, 3, 5, 7]
    assert [label.get_text() for label in axes.get_yticklabels()] == ["X", "Y"]


def test_the_matrix_holds_the_t_of_the_tests(study):
    findings = study[0]
    edges = fisher_z(findings.cohort.participants, findings.estimator)
    model = LinearModel.of(findings.cohort, network_settings(findings.settings).tests)
    expected = connectivity.unpack(model.test(model.residuals(edges))[0])
    assert difference_figures.pair_statistics(findings) == pytest.approx(expected, abs=1e-4)


def test_no_label_of_a_figure_covers_another(study):
    assert faults_of_figures(study[0]) == {}


def test_the_check_of_figures_finds_each_fault():
    axes = (figure := Figure()).subplots()
    axes.bar(0, 1)
    for text, x in ("first", 0), ("second", 0.01), ("far", 0.6):
        axes.text(x, 0.5, text, rotation=45)
    assert faults_of(figure) == [("first", "second"), ("far", "is cut off"), "one bar"]


def test_the_numbers_of_close_regions_move_apart(rng):
    table = pd.DataFrame({"regions": [f"{n},{n + 1},{n + 2}" for n in range(100, 112, 3)], "t": 1})
    axes = mvhoib.plot_tuples(table, rng.normal(0, 2, (116, 3)), column="t")
    assert faults_of(axes.figure) == []


def test_each_count_of_significant_connections_stands_once_in_a_box(study):
    """The counts under the three corrections differ here, and only their table has them all."""
    findings = replace(study[0])
    (edge,) = findings.discoveries.to_dict("records")
    weaker = [edge | {"p_family": 0.2}] * 20 + [edge | {"p_family": 0.2, "p_order": 0.2}] * 50
    findings.discoveries = pd.DataFrame([edge] * 13 + weaker)
    for text in said_of(findings):
        assert re.findall(r"(\d+) connections", text) == ["13"]
        assert "13 connections differed (family-wise p < 0.05)" in text
    assert "<td>13</td><td>33</td><td>83</td>" in page_of(findings)


def test_the_scan_that_moved_is_named(study):
    assert quality.outliers(study[0])[0] == {"measure": "Head motion (mm)", "scans": {"007": 0.45}}
    assert "One scan was an outlier in head motion" in study[1]


def test_qc_fc_is_each_pairs_correlation_with_motion(study):
    findings = study[0]
    motion = quality.scans_of(findings)["motion"].to_numpy(copy=True)
    motion[0] = np.nan
    pairs = np.array([p.correlations()[0] for p in findings.cohort.participants])
    expected = np.corrcoef(motion[1:], pairs[1:].T)[0, 1:]
    assert quality.motion_correlations(findings, motion)[1] == pytest.approx(expected, abs=1e-6)


def test_too_few_scans_are_the_openings_limit(tmp_path):
    config = write_design(tmp_path, "paired", 5) | {"effects": {"adjust": []}}
    text = opening_of(report_of(config | {"results": str(tmp_path / "out")})[1])
    assert "cannot tell whether" in text and "too few scans for any test" in text


@pytest.mark.parametrize(
    ("regions", "value", "message"),
    [("0,1", 1, "regions 1 to 116"), ("a,b", 1, "numbers"), ("1,2", np.nan, "missing")],
)
def test_a_table_that_cannot_be_drawn_is_refused(regions, value, message):
    with pytest.raises(mvhoib.InputError, match=message):
        mvhoib.plot_tuples(pd.DataFrame({"regions": [regions], "value": [value]}), "aal")


def test_tuples_are_drawn_in_the_given_figure():
    axes = Figure().subplots()
    table = pd.DataFrame({"regions": ["3,6,10"], "t": [-4.0]})
    assert mvhoib.plot_tuples(table, "aal", column="t", axes=axes) is axes
    assert {"3", "6", "10"} <= {text.get_text() for view in axes.figure.axes for text in view.texts}


@pytest.mark.slow
def test_the_opening_says_when_only_the_model_finds_a_difference(tmp_path):
    brief = {"folds": {"count": 4, "inner": 2}, "training": {"epochs": 1}}
    findings = find_all(Plan(write_cohort(tmp_path, 40, frames=120) | brief))
    assert "The scans predicted" not in said_of(findings)[0]
    findings.effects_summary = replace(findings.effects_summary, smallest_p={"brain": 0.5})
    text = said_of(findings)[0]
    assert text.startswith("The scans predicted the group above chance, but the tests found no")
    assert "too weak for any one test" in text
