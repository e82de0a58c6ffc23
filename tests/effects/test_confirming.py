"""Named hypotheses and the replication between halves, through the workflow and in every design."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mvhoib
from in_memory_tests import model_of
from mvhoib.design.cohort import Cohort
from mvhoib.design.participant import Participant
from mvhoib.design.splits import halves, halves_are_of_sites
from mvhoib.design.study import Design
from mvhoib.effects.measures import drawn_t
from mvhoib.effects.named import named_tests
from mvhoib.errors import InputError
from mvhoib.inputs.regions import Regions
from mvhoib.jobs.runner import run_here
from mvhoib.settings.reading import merged
from mvhoib.settings.stages import InferenceSettings
from mvhoib.simulation.signals import simulate_series
from mvhoib.workflow.plan import Plan
from studies import QUICK, page_in, replace_in, slow, table, write_cohort


def result(config, target):
    jobs = run_here(config, target)
    return table(Path(config["results"], f"{target}.tsv")), [job.step for job in jobs]


def named(folder, text):
    (folder / "named.tsv").write_text(text)
    return {"hypotheses": str(folder / "named.tsv")}


@pytest.mark.parametrize("permutations", [0, 500])
def test_named_tests_are_one_sided_and_corrected_for_the_list(rng, monkeypatch, permutations):
    monkeypatch.setattr(Participant, "correlations", lambda p: np.zeros((1, 6)))
    labels, signs = np.arange(40) % 2, np.array([1, -1, 0, 1])
    people = [Participant(str(number), level) for number, level in enumerate(labels)]
    cohort = Cohort(people, Regions.numbered(4), Design(("a", "b")))
    values = rng.standard_normal((40, 4)) + np.outer(labels, [1.2, 1.2, 1.2, 0])
    rows = pd.DataFrame({"term": "label", "order": [3, 3, 2, 2], "measure": "o", "sign": signs})
    settings = InferenceSettings(permutations=permutations)
    tested = named_tests(cohort, rows, values, values[:, :0], settings)
    for row, column, side in zip(tested.itertuples(), values.T, ["greater", "less", "two-sided"]):
        welch = stats.ttest_ind(column[1::2], column[::2], equal_var=False, alternative=side)
        assert (row.t, row.p) == pytest.approx((welch.statistic, welch.pvalue), abs=2e-3)
    assert tested["confirmed"].tolist() == [True, False, True, False]
    expected = (4 * tested["p"]).clip(upper=1)
    if permutations:
        t = drawn_t(model_of(labels), settings)(values)
        sizes = np.where(signs == 0, np.abs(t), signs * t)
        expected = np.maximum([(sizes.max(1) >= size).mean() for size in sizes[0]], tested["p"])
    assert tested["p_family"].tolist() == pytest.approx(list(expected))


@pytest.mark.parametrize("estimator", ["gaussian", "renyi_excess", *slow("copula", "renyi")])
def test_a_studys_table_gets_the_same_t_without_a_pass_and_is_confirmed_elsewhere(
    tmp_path, estimator
):
    first = write_cohort(tmp_path / "first", 40, frames=100) | {"estimator": estimator}
    run_here(first, "effects")
    strongest = table(shutil.copy(tmp_path / "first/out/strongest.tsv", tmp_path))
    again = first | {"hypotheses": str(tmp_path / "strongest.tsv"), "results": str(tmp_path / "b")}
    tested, steps = result(again, "hypotheses")
    assert steps == ["atlas", "series", "cohort", "hypotheses"]
    assert tested[["regions", "measure"]].equals(strongest[["regions", "measure"]])
    np.testing.assert_allclose(tested[["t", "d"]], strongest[["t", "d"]], atol=0.02)

    other = write_cohort(tmp_path / "other", 40, frames=100, seed=1) | {"estimator": estimator}
    tested, _ = result(other | {"hypotheses": again["hypotheses"]}, "hypotheses")
    confirmed = tested.query("confirmed")["regions"]
    assert confirmed.iloc[0] == "1,2" and confirmed.str.contains("1|2").all()


def test_names_match_across_subsets_and_any_order_is_tested(tmp_path, caplog):
    atlas = pd.DataFrame({"index": range(1, 9), "name": list("abcdefgh")})
    atlas.to_csv(tmp_path / "atlas.csv", index=False)
    config = write_cohort(tmp_path, planted=(3, 4)) | {"effects": {"adjust": []}}
    config |= {"atlas": {"labels": str(tmp_path / "atlas.csv")}, "regions": {"drop": ["b"]}}
    text = "regions\tnames\tt\tmeasure\n4,5\te, d\t3\n4,5\td, e\t4\n1\tc, d, e, f, g, h\n"
    config |= named(tmp_path, text + "1\tc, f, h\t2\texcess\n1\tc, h\t1\n1\tc, h\t-1\n")
    tested, _ = result(config, "hypotheses")
    assert tested["regions"].tolist() == ["3,4", "2,3,4,5,6,7", "2,5,7", "2,7"]
    assert tested["direction"].notna().tolist() == [True, False, False, False]
    assert "tested two-sided" in caplog.text
    scans = [np.load(tmp_path / f"{number:03}.npy") for number in range(24)]
    values = np.array([mvhoib.oinfo(scan, tuples=[range(2, 8)]).values[0] for scan in scans])
    sd = np.sqrt((values[::2].var(ddof=1) + values[1::2].var(ddof=1)) / 2)
    assert tested["d"][1] == pytest.approx((values[::2] - values[1::2]).mean() / sd, abs=1e-3)

    assert result(config, "hypotheses")[1] == []
    tested, steps = result(config | named(tmp_path, "names\nc, d\n"), "hypotheses")
    assert (tested["names"].tolist(), steps) == (["c, d"], ["hypotheses"])
    with pytest.raises(InputError, match="line 2: the study has no region 'b'"):
        run_here(config | named(tmp_path, "names\nb, c\n"), "hypotheses")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"hypotheses": "missing.tsv"}, "hypotheses is missing.tsv, which is not a file"),
        ({"hypotheses": "out/strongest.tsv", "results": "out"}, "this study's own results"),
        ({"effects": {"contrast": "quadratic"}}, "Write trend, or label:COLUMN"),
        ({"effects": {"contrast": "trend"}}, "three or more ordered levels"),
        ({"effects": {"contrast": "label:sex"}}, "column sex is missing"),
        ({"effects": {"contrast": "label:iq"}}, "column iq is missing"),
        ({"design": "mixed", "within": "age", "effects": {"contrast": "label:age"}}, "anyway"),
        ({"design": "describe", "hypotheses": __file__}, "takes no hypotheses"),
        ({}, "needs the setting `hypotheses`"),
    ],
)
def test_faulty_settings_are_refused(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        Plan(write_cohort(tmp_path) | changes).hypotheses_file()


def test_a_contrast_may_name_a_column_by_its_own_title(tmp_path):
    config = write_cohort(tmp_path) | {"sheet": {"columns": {"age": "YEARS"}}}
    replace_in(config["samples"], "age", "YEARS")
    settings = Plan(config | {"effects": {"contrast": "label:YEARS"}}).settings
    assert (settings.effects.moderator, settings.covariates) == ("age", ())


def test_the_smallest_study_confirms_nothing_and_says_why(tmp_path, caplog):
    config = write_cohort(tmp_path, 6) | named(tmp_path, "regions\n1,2\n")
    run_here(config | {"experiments": ["replication"]})
    for name in "hypotheses", "replication":
        assert not table(tmp_path / f"out/{name}.tsv")["confirmed"].any()
    assert "have little power to confirm" in caplog.text


@pytest.mark.parametrize(("sites", "by_site"), [(1, False), (3, False), (4, True), (12, True)])
def test_halves_are_of_sites_where_there_are_enough_and_keep_families_whole(sites, by_site):
    people = [
        Participant(str(n), n % 2, site=f"s{n // 2 % sites}", family=str(n // 2)) for n in range(96)
    ]
    if sites > 4:
        people.append(Participant("relative", site="s5", family="0"))
    cohort = Cohort(people, Regions.numbered(4), Design(("a", "b")))
    for seed in range(5):
        first, second = (half.participants for half in halves(cohort, seed))
        assert halves_are_of_sites(cohort, seed) == by_site
        assert {p.site for p in first}.isdisjoint(p.site for p in second) == by_site
        assert {p.family for p in first}.isdisjoint(p.family for p in second)
        assert 40 <= len(first) == len(people) - len(second) <= 57
        reordered = halves(cohort.only(people[::-1]), seed)[0].participants
        assert {p.id for p in reordered} == {p.id for p in first}


def write_study(folder, groups=2, visits=1, people=48, sites=4, effect=lambda row: row["step"]):
    """Regions 1 and 2 are coupled by the `effect` of each row, from 0 to 1."""
    generator, rows = np.random.default_rng(0), []
    for person, visit in np.ndindex(people, visits):
        level = person % groups if groups > 1 else visit
        row = {"subject": f"p{person}", "label": "abc"[level], "visit": visit}
        row |= {"site": person // 12 % sites, "hand": "LR"[person // 6 % 2]}
        step = level / (max(groups, visits if groups == 1 else 1) - 1)
        row |= {"step": step, "score": step + generator.random(), "path": f"{person}-{visit}.npy"}
        series = simulate_series(generator, 80, 6, (), False)
        series[:, 1] += 1.5 * effect(row) * series[:, 0]
        np.save(folder / row["path"], series)
        rows.append(row)
    sheet = pd.DataFrame(rows).drop(columns=[] if min(groups, visits) > 1 else "visit")
    sheet.to_csv(folder / "sheet.csv", index=False)
    levels = sorted(set(sheet["label"]))
    return {"samples": str(folder / "sheet.csv"), "results": str(folder / "out"), "levels": levels}


def test_a_replication_is_the_first_halfs_strongest_named_in_the_second(tmp_path):
    config = write_study(tmp_path) | {"pass_jobs": 2}
    replicated, steps = result(config, "replication")
    assert "effects" not in steps and set(replicated["halves"]) == {"sites"}
    assert replicated.groupby("order").size().tolist() == [15, 20, 15]
    parts = halves(Cohort.read(tmp_path / "out/work/cohort.json"), 0)
    sheet, configs = pd.read_csv(config["samples"]), []
    for number, part in enumerate(parts):
        half = sheet[sheet["subject"].isin([p.name for p in part.participants])]
        half.to_csv(tmp_path / f"{number}.csv", index=False)
        paths = {"samples": str(tmp_path / f"{number}.csv"), "results": str(tmp_path / str(number))}
        configs.append(config | paths)
    run_here(configs[0], "effects")
    found = table(tmp_path / "0/strongest.tsv")
    tested, _ = result(configs[1] | {"hypotheses": str(tmp_path / "0/strongest.tsv")}, "hypotheses")
    assert replicated["regions"].equals(found["regions"]) and replicated["confirmed"][0]
    np.testing.assert_allclose(replicated[["t_found", "d_found"]], found[["t", "d"]], atol=1e-4)
    columns = ["t", "p", "p_family", "d", "d_low", "d_high"]
    np.testing.assert_allclose(replicated[columns], tested[columns], atol=2e-3)


MIXED = {"design": "mixed", "within": "visit"}
TREND, HAND = ({"effects": {"contrast": name}} for name in ("trend", "label:hand"))


def with_hand(row):
    return row["step"] * (row["hand"] == "R")


def with_visits(row):
    return row["step"] * row["visit"] / 2


@pytest.mark.parametrize(
    ("shape", "changes", "term", "size", "words"),
    [
        ({"groups": 3}, TREND, "label", "r", "linear trend over a, b and c"),
        ({"effect": with_hand}, HAND, "label", "d", "where hand is r than where it is l"),
        *slow(
            ({"groups": 3}, {"estimator": "renyi_excess"}, "label", "eta2", "η² (95% CI)"),
            (
                {"groups": 3, "effect": with_hand},
                HAND,
                "label",
                "eta2",
                "tests the interaction of group and hand",
            ),
            ({}, {"levels": [], "target": "score"}, "label", "r", "r (95% CI)"),
            (
                {"effect": with_hand, "people": 144},
                HAND | {"levels": [], "target": "score"},
                "label",
                "r",
                "hand",
            ),
            ({"groups": 1, "visits": 2}, {"design": "paired"}, "label", "d", "d (95% CI)"),
            ({"groups": 1, "visits": 3}, TREND | {"design": "paired"}, "label", "r", "trend"),
            (
                {"groups": 1, "visits": 2, "effect": with_hand},
                HAND | {"design": "paired"},
                "label",
                "d",
                "hand",
            ),
            ({"visits": 3, "effect": with_visits}, MIXED, "label:visit", "eta2", "η² ="),
            ({"visits": 3, "effect": with_visits}, MIXED | TREND, "label:visit", "r", "trends"),
            (
                {"visits": 2, "effect": with_hand},
                MIXED | HAND,
                "label",
                "d",
                "interaction of group and hand",
            ),
            ({}, {"effects": {"permutations": 0}}, "label", "d", "Bonferroni"),
            ({}, {"models": ["tangent"]}, "label", "d", "one half of the sites"),
        ),
    ],
)
def test_every_design_and_contrast_confirms_its_effect_in_a_whole_run(
    tmp_path, shape, changes, term, size, words
):
    config = merged(write_study(tmp_path, **shape) | QUICK, changes)
    config |= named(tmp_path, "regions\tdirection\n1,2\t+\n4,5,6\n")
    run_here(config | {"experiments": ["replication", "networks", "dynamics"]})
    tested = "models" not in changes
    for name in "hypotheses", "replication", *["strongest"] * tested:
        rows = table(tmp_path / f"out/{name}.tsv")
        best = (rows[rows["term"] == term] if "term" in rows else rows).iloc[0]
        assert best["regions"] == "1,2" and best["p_family"] < 0.05
        assert 0 < best[f"{size}_low"] < best[size] < best[f"{size}_high"]
        assert best["people_needed"] <= best["people_needed_cautious"]
    for path in (tmp_path / "out").rglob("*.tsv"):
        columns = set(path.read_text().split("\n")[0].split("\t"))
        if "t" in columns and len(table(path)):
            assert columns & {"d_low", "r_low", "eta2_low"}, path
    page = page_in(tmp_path / "out")
    assert words in page and "the study confirmed" in page and "strongest triplets" in page
    assert ("are overestimates" in page) == tested


@pytest.mark.slow
def test_a_shared_signal_confirms_no_named_excess_but_a_parity_beside_it_is_confirmed(tmp_path):
    """The atlas has more regions than the sample that gives each scan's level of the excess."""
    config = write_cohort(tmp_path, 80) | {"estimator": "renyi_excess", "effects": {"adjust": []}}
    generator = np.random.default_rng(0)
    for number in range(80):
        is_patient = number % 2 == 0
        series = simulate_series(generator, 200, 45, (2, 5, 9), is_patient)
        signal = generator.standard_normal((200, 1))
        series += generator.uniform(0.3, 0.9) * (np.sign(signal) if is_patient else signal)
        np.save(tmp_path / f"{number:03}.npy", series)
    others = (generator.choice(np.arange(11, 46), 3 + n % 2, False) for n in range(30))
    lines = ["regions", "3,6,10", *(",".join(map(str, members)) for members in others)]
    config |= named(tmp_path, "\n".join(lines))
    assert result(config, "hypotheses")[0].query("confirmed")["regions"].tolist() == ["3,6,10"]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("mvhoib.effects.brain_wide._SHIFTED_P", 0)
        run_here(config, "hypotheses", force=["hypotheses"])
    assert table(tmp_path / "out/hypotheses.tsv")["confirmed"].sum() > 3
