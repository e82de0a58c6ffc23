"""The experiment `networks`, and each region's redundancy and synergy."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from scipy import stats
from targets import find_effects

import mvhoib
from mvhoib.design.splits import halves
from mvhoib.effects import measures, networks, regional
from mvhoib.effects.linear_model import LinearModel
from mvhoib.effects.network_tables import compare_networks, search_and_confirm
from mvhoib.inputs.regions import Regions, networks_of, read_labels
from mvhoib.jobs.runner import run_here
from mvhoib.settings.estimator import Estimator
from mvhoib.settings.split_key import SplitKey
from mvhoib.settings.stages import network_settings
from mvhoib.simulation.controls import ControlCohort
from studies import Study, page_in, slow, table, write_cohort, write_design

pytestmark = pytest.mark.xdist_group("networks")
NO_VIEWS = {"models": []}


def settings_of(study, permutations=1000, **changes):
    settings = network_settings(study.plan.settings)
    return replace(settings, tests=replace(settings.tests, permutations=permutations), **changes)


def compared(cohort, labels, settings):
    return compare_networks(cohort, LinearModel.of(cohort, settings.tests), labels, settings)


@pytest.fixture(scope="module")
def planted(tmp_path_factory):
    """In patients, regions 5 to 9 share a signal. They are the network `<b>`."""
    folder, rng = tmp_path_factory.mktemp("networks"), np.random.default_rng(0)
    config, maker = write_cohort(folder, 60), ControlCohort(rng)
    for number in range(60):
        scan = maker.slow(16)
        scan[:, 4:9] += 0.8 * maker.slow(5 if number % 2 else 1)
        np.save(folder / f"{number:03}.npy", scan)
    cells = ["007"] * 4 + ["<b>"] * 5 + ["=rest"] * 4 + ["pair"] * 2 + [""]
    rows = [f"{n + 1},r{n + 1},{cell}" for n, cell in enumerate(cells)]
    (folder / "labels.csv").write_text("\n".join(["index,name,Network", *rows]))
    return Study(config | {"atlas": {"labels": str(folder / "labels.csv")}})


@pytest.mark.parametrize(
    "text",
    [
        "index\tname\tnetwork\n0\tout\tx\n4\td\tVis\n1\ta\tvis\n2\tb\tn/a\n3\tc\tDMN\n",
        "\ufeffNetwork_Label;Label;Index\r\n vis ;a;1\r\n;b;2\r\nDMN;c;3\r\nvis;d;4\r\n",
        "id name network\n1 a vis\n2 b\n3 c DMN\n4 d \uff56is.\n",
        "1 7Networks_LH_vis_1\n2 b\n3 7Networks_LH_DMN_PFC_1\n4 7Networks_RH_vis_1\n",
    ],
)
def test_networks_are_read(tmp_path, text):
    (path := tmp_path / "labels.txt").write_text(text, encoding="utf-8")
    assert networks_of(read_labels(path), path) == {"vis": [0, 3], "DMN": [2]}


def test_tables_with_other_forms_of_networks(tmp_path):
    (path := tmp_path / "labels.txt").write_text("SC,1,3\nVI,2,4,5\n")
    assert networks_of(read_labels(path), path) == {"SC": [0, 2], "VI": [1, 3, 4]}
    path.write_text("network,index,name\n7,1,a\n2,2,b\n7,3,c\n")
    assert networks_of(read_labels(path), path) == {"7": [0, 2], "2": [1]}
    assert networks_of(Regions.numbered(116), None) == {}


def test_a_planted_network_differs_and_the_search_confirms_it(planted, caplog):
    settings, people = settings_of(planted), planted.cohort.participants
    found, scans = compared(planted.cohort, planted.config["atlas"]["labels"], settings)
    assert list(found["network"]) == ["whole brain", "007", "<b>", "=rest"]
    assert list(found["p_family"] < 0.05)[1:] == [False, True, False]
    assert "left out: pair" in caplog.text
    values = [mvhoib.oinfo(p.series(), tuples=[range(4, 9)]).values[0] for p in people]
    np.testing.assert_allclose(scans["value"][scans["network"] == "<b>"], values, atol=1e-6)
    plain = stats.ttest_ind(values[::2], values[1::2])
    assert np.log(found["p_unadjusted"][2]) == pytest.approx(np.log(plain.pvalue), rel=1e-4)
    found = search_and_confirm(planted.cohort, settings)
    assert list(found["order"]) == [5] * 3 + [10] * 3
    assert len(set(found["regions"][0].split(",")) & set("56789")) >= 4
    assert found["p_family"][0] < 0.05


def test_the_search_never_sees_the_people_who_test_it(planted):
    cohort, settings = planted.cohort, settings_of(planted, orders=(5,))
    unseen = halves(cohort, 0)[1].participants
    assert unseen == planted.split(SplitKey(0, "half")).test
    other = dict(zip((p.id for p in unseen), unseen[1:] + unseen[:1]))
    swapped = [
        replace(p, folder=other[p.id].folder, source=other[p.id].source) if p.id in other else p
        for p in cohort.participants
    ]
    first, second = (
        search_and_confirm(replace(cohort, participants=own), settings)
        for own in (cohort.participants, swapped)
    )
    assert list(first["regions"]) == list(second["regions"])
    assert first["t"][0] != second["t"][0]


@pytest.mark.slow
def test_shuffled_labels_hold_the_error_rate(planted):
    settings = settings_of(planted, orders=(5,), permutations=200)
    shuffled = [planted.cohort.shuffled(0, n) for n in range(40)]
    wrong = [
        [
            own["p_family"].min() < 0.05
            for own in (compared(c, None, settings)[0], search_and_confirm(c, settings))
        ]
        for c in shuffled
    ]
    assert np.sum(wrong, 0).max() <= 5


@pytest.mark.parametrize("kind", ["length", *slow("band", "motion", "twins")])
def test_confounded_cohorts_show_nothing(tmp_path, kind):
    config = ControlCohort(np.random.default_rng(0)).write(kind, tmp_path)
    study = Study(config | {"models": ["mvhoib_pairs_triplets"]})
    found, _ = compared(study.cohort, None, settings_of(study))
    assert kind == "twins" or found["p_unadjusted"][0] < 0.05
    find_effects(study.plan)
    means = table(study.results / "regional.tsv")
    for own in (found, search_and_confirm(study.cohort, settings_of(study)), means):
        assert own["p_family"].min() > 0.05 / 12  # tables in all; a benchmark has the rates


def test_one_singular_scan_shrinks_its_tuple_in_all(tmp_path):
    config = write_cohort(tmp_path) | NO_VIEWS
    np.save(tmp_path / "005.npy", np.load(tmp_path / "005.npy")[:, [0, *range(7)]])
    people = Study(config).cohort.participants
    values, shrinkages = networks.values_of(people, [np.arange(5), np.arange(3, 8)], Estimator())
    assert shrinkages == [0.1, 0]
    first = mvhoib.oinfo(people[0].series(), tuples=[range(5)], shrinkage=0.1)
    assert values[0, 0] == pytest.approx(first.values[0], abs=1e-6)


@pytest.mark.parametrize("form", ["paired", "continuous"])
def test_other_designs_use_their_own_test(tmp_path, form):
    study = Study(write_design(tmp_path, form, 24) | NO_VIEWS)
    found, scans = compared(study.cohort, None, settings_of(study))
    if form == "paired":
        both = scans.pivot(index="subject", columns="label", values="value")
        plain = stats.ttest_rel(both["deep"], both["awake"])
        assert found["higher_in"][0] == (both["deep"] > both["awake"]).sum()
        seen, unseen = ({p.person for p in half.participants} for half in halves(study.cohort, 0))
        assert not seen & unseen
    else:
        plain = stats.pearsonr(scans["label"], scans["value"])
    assert found["p_unadjusted"][0] == pytest.approx(plain.pvalue)
    assert len(search_and_confirm(study.cohort, settings_of(study, permutations=0))) == 3
    assert search_and_confirm(study.cohort, settings_of(study, orders=(10,))).empty


def test_the_whole_brain_under_propofol(real_data, tmp_path):
    labels = str(real_data / "propofol/regions.tsv")
    config = {"samples": str(real_data / "propofol/samples.tsv"), "results": str(tmp_path)}
    config |= {"design": "paired", "positive_label": "deep", "negative_label": "awake"}
    study = Study(
        config | NO_VIEWS, sheet={"columns": {"label": "state"}}, atlas={"labels": labels}
    )
    found, _ = compared(study.cohort, labels, settings_of(study))
    whole = found.iloc[0]
    assert (len(found), whole["order"], whole["shrinkage"], whole["higher_in"]) == (12, 55, 0, 3)
    assert list(whole[["negative_mean", "positive_mean"]]) == pytest.approx([13.9, 11.5], abs=0.05)
    assert whole["p"] < 0.01


def test_regional_means_read_like_their_definition(planted, monkeypatch):
    people = planted.cohort.participants
    every = mvhoib.oinfo(people[0].series())
    slow = [
        [
            np.mean([max(sign * every[own], 0) for own in combinations(range(16), 3) if one in own])
            for one in range(16)
        ]
        for sign in (1, -1)
    ]
    found = regional.regional_means(people, 16, Estimator(), 0)
    np.testing.assert_allclose(found[0], slow, atol=1e-6)
    settings = settings_of(planted, 500).tests
    tested = measures.tests_of(LinearModel.of(planted.cohort, settings), found[:, 0], settings)
    assert list(tested["p_family"].nsmallest(5).index.sort_values()) == [4, 5, 6, 7, 8]
    monkeypatch.setattr(regional, "MOST_TRIPLETS", 500)
    sampled = regional.regional_means(people, 16, Estimator(), 0)
    np.testing.assert_allclose(sampled.mean(0), found.mean(0), rtol=0.3)


@pytest.mark.slow
def test_the_report_has_its_section(planted):
    config = planted.config | {"experiments": ["networks"], "estimator": "renyi"} | NO_VIEWS
    results = planted.results.parent / "reported"
    run_here(config | {"results": str(results)})
    page = page_in(results)
    assert "&lt;b&gt;" in page.split('<section id="networks">')[1].split("</strong>")[0]
    assert ">007<" in page
    assert "<b>" not in page
    assert "A tabu search in one half" in page
    assert set(table(results / "experiments/networks.tsv")["estimator"]) == {"copula"}
