"""Several levels, and group by visit: against statsmodels, and their error rates."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from statsmodels.formula.api import ols
from statsmodels.stats.anova import anova_lm

from mvhoib.design.cohort import Cohort
from mvhoib.design.participant import Participant
from mvhoib.design.study import Design
from mvhoib.design.terms import Term, terms_of
from mvhoib.effects import measures
from mvhoib.effects.contrasts import pairwise_contrasts
from mvhoib.effects.linear_model import LinearModel, as_reported
from mvhoib.effects.tuple_pass import SquaredCorrelations
from mvhoib.errors import InputError
from mvhoib.information.backend import Backend
from mvhoib.inputs.regions import Regions
from mvhoib.jobs import in_process
from mvhoib.report import differences
from mvhoib.settings.stages import InferenceSettings
from mvhoib.simulation.controls import ControlCohort
from mvhoib.workflow.plan import Plan
from studies import report_of, table

TERMS = ("label", "visit", "label:visit")


def layout(sizes, visits, missing=()):
    """A row for each person and visit, but for the `missing` rows."""
    groups = np.repeat(np.arange(len(sizes)), sizes)
    rows = [(f"p{p}", g, str(v)) for p, g in enumerate(groups) for v in range(visits)]
    frame = pd.DataFrame(rows, columns=["person", "group", "visit"])
    return frame.drop(list(missing)).reset_index(drop=True)


def cohort_of(frame, form):
    level = frame["visit"].astype(int) if form == "paired" else frame["group"]
    people = [
        Participant(str(n), level[n], person=r.person, family=r.person, visit=r.visit)
        for n, r in enumerate(frame.itertuples())
    ]
    design = Design(tuple("abcd"[: level.max() + 1]), form == "paired")
    if form == "mixed":
        design = replace(design, within="visit", visits=tuple(sorted(set(frame["visit"]))))
    return Cohort(people, Regions.numbered(4), design)


def model_of(cohort, term="label"):
    model = LinearModel.of(cohort, InferenceSettings(adjust=(), permutations=0, term=term))
    return replace(model, statistic="student")


def f_test(model, values):
    t, p = model.test(model.residuals(values[:, None]))
    return [t[0] ** 2 / model.tested_df, p[0], model.tested_df]


def theirs(formula, frame, row):
    return anova_lm(ols(formula, frame).fit(), typ=2).loc[row, ["F", "PR(>F)", "df"]].tolist()


def test_groups_and_conditions_are_statsmodels(rng):
    frame = layout([5, 9, 7], 1).assign(y=rng.standard_normal(21))
    ours = f_test(model_of(cohort_of(frame, "groups")), frame["y"].to_numpy())
    assert ours == pytest.approx(theirs("y ~ C(group)", frame, "C(group)"))

    frame = layout([9], 4, missing=[2, 13]).assign(y=rng.standard_normal(34))
    ours = f_test(model_of(cohort_of(frame, "paired")), frame["y"].to_numpy())
    assert ours == pytest.approx(theirs("y ~ visit + person", frame, "visit"))


@pytest.mark.filterwarnings("ignore:The design matrix is rank-deficient")
@pytest.mark.parametrize(("sizes", "visits"), [([6, 10], 2), ([6, 10], 3), ([5, 8, 6], 3)])
def test_the_mixed_terms_are_statsmodels(rng, sizes, visits):
    frame = layout(sizes, visits)
    frame["y"] = rng.standard_normal(len(frame)) + frame["group"] + frame["visit"].astype(int)
    cohort, y = cohort_of(frame, "mixed"), frame["y"].to_numpy()
    assert terms_of(cohort.design) == TERMS
    means = frame.groupby("person").agg({"y": "mean", "group": "first"})
    assert f_test(model_of(cohort), y) == pytest.approx(theirs("y ~ C(group)", means, "C(group)"))

    frame["cell"] = frame["group"].astype(str) + frame["visit"]
    formulas = ("y ~ person", "y ~ person + visit", "y ~ person + visit + cell")
    steps = anova_lm(*[ols(formula, frame).fit() for formula in formulas])
    for term, row in zip(TERMS[1:], steps.iloc[1:].itertuples()):
        f, _, df = f_test(model_of(cohort, term), y)
        assert [f, df] == pytest.approx([row.F, row.df_diff])


def test_a_visit_that_one_group_lacks_enters_only_the_visits_term(rng):
    frame = layout([6, 7], 3, missing=range(2, 18, 3))
    shared, y = (frame["visit"] != "2").to_numpy(), rng.standard_normal(len(frame))
    whole, part = cohort_of(frame, "mixed"), cohort_of(frame[shared].reset_index(), "mixed")
    for term in ("label", "label:visit"):
        assert f_test(model_of(whole, term), y) == pytest.approx(
            f_test(model_of(part, term), y[shared])
        )
    assert model_of(whole, "visit").tested_df == 2


def test_contrasts_are_statsmodels(rng):
    frame = layout([5, 9, 7], 1).assign(y=rng.standard_normal(21))
    cohort, rows = cohort_of(frame, "groups"), pd.DataFrame({"order": [2]})
    ours = pairwise_contrasts(cohort.design, model_of(cohort), rows, frame[["y"]].to_numpy())
    tests = ols("y ~ C(group)", frame).fit().t_test([[0, 1, 0], [0, 0, 1], [0, -1, 1]])
    assert (ours["level"] + ours["against"]).tolist() == ["ba", "ca", "cb"]
    np.testing.assert_allclose(ours["difference"], tests.effect)
    np.testing.assert_allclose(ours["p_corrected"], (3 * tests.pvalue).clip(max=1))


def test_an_interactions_sign_is_that_of_the_later_groups_change(rng):
    frame = layout([6, 6], 2)
    y = (frame["group"] * frame["visit"].astype(int)).to_numpy() + 0.01 * rng.standard_normal(24)
    cohort = cohort_of(frame, "mixed")
    model, design = model_of(cohort, TERMS[2]), Term.of(cohort, TERMS[2]).units.design
    row = as_reported(pd.DataFrame({"t": model.test(model.residuals(y[:, None]))[0]}), model)
    contrast = pairwise_contrasts(design, model, row[["F"]], y[:, None]).iloc[0]
    assert row["t"][0] > 50 and contrast.t == pytest.approx(row["t"][0])
    assert (contrast.level, contrast.difference) == ("b: 1 minus 0", pytest.approx(1, abs=0.05))


@pytest.mark.parametrize("backend", [Backend(), Backend.on("cpu")], ids=["numpy", "cpu"])
@pytest.mark.parametrize("term", TERMS)
def test_the_products_give_the_f_of_each_permutation(rng, term, backend):
    frame = layout([5, 6, 7], 3, missing=[4, 20])
    model = model_of(cohort_of(frame, "mixed"), term)
    block, (means, spreads) = rng.standard_normal((52, 7)), rng.uniform(1, 2, (2, 52))
    values, labels = block * spreads[:, None] + means[:, None], model.permuted_labels(3, 0, block)
    fast = SquaredCorrelations(model, labels, means, spreads, backend)(backend.put(block))

    def error(columns):
        units = model.of_units(values)
        return np.square(units - columns @ np.linalg.lstsq(columns, units)[0]).sum(0)

    slow = [
        1 - error(np.hstack([model.basis, model.columns(tested)])) / error(model.basis)
        for tested in (model.tested, *labels_permuted(model))
    ]
    np.testing.assert_allclose(backend.get(fast), slow, atol=1e-5)


def labels_permuted(model):
    source = model.labels.T if model.crossed is None else model.tested
    return source[model.drawn_permutations(3, 0)]


@pytest.mark.parametrize("term", TERMS)
def test_each_term_errs_at_its_rate_beside_real_main_effects(rng, term):
    frame = layout([7, 16], 3, missing=[4, 30, 41])
    cohort, visit = cohort_of(frame, "mixed"), frame["visit"].astype(int).to_numpy()
    persons = pd.factorize(frame["person"])[0]
    values = rng.standard_normal((len(frame), 2000)) + 2 * rng.standard_normal((23, 2000))[persons]
    effects = {"label": frame["group"].to_numpy(), "visit": visit}
    values += 3 * sum(effect for name, effect in effects.items() if name != term)[:, None]
    model, settings = model_of(cohort, term), InferenceSettings(permutations=200)
    t = np.abs(model.test(model.residuals(values))[0])
    p = (1 + (measures.permuted_t(model, values, settings) >= t).sum(0)) / 201
    assert 0.025 < np.mean(p < 0.05) < 0.07


@pytest.mark.parametrize(
    ("sizes", "visits", "term"), [([15, 40, 60], 1, "label"), ([15, 60], 2, "label:visit")]
)
def test_a_small_group_that_varies_more_is_no_finding(rng, monkeypatch, sizes, visits, term):
    frame = layout(sizes, visits)
    cohort = cohort_of(frame, "mixed" if visits > 1 else "groups")
    values = rng.standard_normal((len(frame), 3000))

    def model_given(spreads):
        edges = 0.1 * values * spreads
        monkeypatch.setattr(Participant, "correlations", lambda p: edges[int(p.id)][None])
        return LinearModel.of(cohort, InferenceSettings(adjust=(), term=term))

    def errors(model, values):
        t = np.abs(model.test(model.residuals(values))[0])
        null = measures.permuted_t(model, values, InferenceSettings(permutations=199))
        return np.mean((null >= t).sum(0) < 10)

    spreads = np.where(frame["group"] == 0, 2, 1)[:, None]
    assert model_given(1).is_textbook == (term == "label") and not model_given(1).wild_bootstrap
    model = model_given(spreads)
    assert not model.is_textbook and errors(model, values * spreads) < 0.07
    assert errors(replace(model, wild_bootstrap=False), values * spreads) > 0.15
    shift = 3.0 * ((frame["group"] == 0) & (frame["visit"] == "0")).to_numpy()[:, None]
    assert errors(model, values * spreads + shift) > 0.9


def test_a_group_of_skewed_values_that_varies_more_is_no_finding(rng):
    """Random signs in place of the bootstrap's skewed weights would err in over 10% of cohorts."""
    frame = layout([10, 10, 10], 1)
    model = LinearModel.of(cohort_of(frame, "groups"), InferenceSettings(adjust=(), permutations=0))
    model, findings = replace(model, wild_bootstrap=True), 0
    spreads = np.where(frame["group"] == 0, 2, 1)[:, None]
    for _ in range(300):
        values = (rng.gamma(2, size=(len(frame), 100)) - 2) * spreads
        tested = measures.tests_of(model, values, InferenceSettings(permutations=99))
        findings += (tested["p_family"] < 0.05).any()
    assert findings <= 27


def write_sheet(folder, frame, coupled, **config):
    """Regions 2 and 7 share a signal in the `coupled` rows."""
    maker = ControlCohort(np.random.default_rng(0), regions=8, frames=150)
    for row, is_coupled in enumerate(coupled):
        scan = maker.networks()
        scan[:, [1, 6]] += 1.5 * maker.slow(1 if is_coupled else 2)
        np.save(folder / f"{row}.npy", scan)
    sheet = frame.assign(subject=frame["person"], path=[f"{n}.npy" for n in range(len(frame))])
    sheet.assign(label=frame["group"].map(dict(enumerate("abc")))).to_csv(folder / "sheet.csv")
    return config | {"samples": str(folder / "sheet.csv"), "results": str(folder / "out")}


@pytest.mark.parametrize("permutations", [1000, 0])
def test_a_planted_interaction_is_found_and_reported(tmp_path, permutations):
    frame = layout([10, 12], 2, missing=[3])
    coupled = frame["group"] == frame["visit"].astype(int)
    config = write_sheet(
        tmp_path, frame, coupled, design="mixed", within="visit", positive_label="b"
    )
    findings, page = report_of(config | {"effects": {"permutations": permutations}})
    rows = table(findings.results / "effects.tsv")
    assert set(rows["term"]) == {"label:visit"}
    assert rows["regions"][0] == "2,7" and rows["F"][0] == pytest.approx(rows["t"][0] ** 2)
    assert set(table(findings.results / "omnibus.tsv")["term"]) == set(TERMS)
    verdict = differences.anything_differs(findings)
    assert verdict.answer == "yes" and "Between the groups? Not shown." in verdict.detail
    assert "<p>Connectivity differs in how the groups change over the visits (p" in page
    assert "What differs in how the groups change over the visits" in page


def test_three_groups_are_tested_by_f_and_compared_in_pairs(tmp_path):
    frame = layout([9, 12, 10], 1)
    findings, page = report_of(write_sheet(tmp_path, frame, frame["group"] == 1, levels=[*"abc"]))
    edge, tuples = findings.effects.iloc[0], findings.effects.query("order > 2")
    assert edge.regions == "2,7" and edge.F > 20 and pd.isna(edge.t)
    assert len(tuples) and tuples["explained_by"].notna().all()
    compared = findings.table("contrasts").query("regions == '2,7'")
    assert (np.sign(compared["t"]) * (compared["p_corrected"] < 0.05)).tolist() == [1, 0, -1]
    assert "compares a, b and c at once" in page and "Which levels differ" in page


def test_two_levels_give_the_results_of_two_labels(tmp_path):
    frame = layout([9, 12, 5], 1)
    config = write_sheet(tmp_path, frame, frame["group"] == 1)
    results = []
    for question in ({"levels": ["a", "b"]}, {"negative_label": "a", "positive_label": "b"}):
        plan = Plan(config | question)
        results.append(in_process.find_effects(plan, in_process.build_cohort(plan)).discoveries)
    assert len(results[0]) and results[0].equals(results[1])


@pytest.mark.parametrize(
    ("visits", "config", "message"),
    [
        (1, {"positive_label": "a"}, "list more in levels"),
        (1, {"levels": ["a", "b", "d"]}, "one of the levels is 'd'"),
        (2, {"levels": [*"abc"]}, "set design: mixed and within"),
        (2, {"levels": [*"abc"], "design": "mixed"}, "needs `within`"),
        (2, {"levels": [*"abc"], "design": "mixed", "within": "vist"}, "Did you mean 'visit'"),
        (1, {"levels": [*"abc"], "design": "mixed", "within": "visit"}, "design: independent"),
    ],
)
def test_a_sheet_that_does_not_fit_names_the_design_that_would(tmp_path, visits, config, message):
    frame = layout([3, 3, 3], visits)
    with pytest.raises(InputError, match=message):
        Plan(write_sheet(tmp_path, frame, frame["group"] == 0, **config))
