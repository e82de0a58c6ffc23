"""Several levels, and group by visit: against statsmodels, and their error rates."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.formula.api import ols
from statsmodels.stats.anova import anova_lm
from targets import find_effects

from in_memory_tests import slow_null_t
from mvhoib.design.cohort import Cohort
from mvhoib.design.participant import Participant
from mvhoib.design.study import Design
from mvhoib.design.terms import Term, terms_of
from mvhoib.effects import measures
from mvhoib.effects.bootstrap import drawn_labels
from mvhoib.effects.confounds import Confounds
from mvhoib.effects.contrasts import pairwise_contrasts
from mvhoib.effects.linear_model import LinearModel, as_reported
from mvhoib.effects.tuple_pass import SquaredCorrelations
from mvhoib.errors import InputError
from mvhoib.information.backend import Backend
from mvhoib.inputs.regions import Regions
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
    return LinearModel.unweighted(cohort, InferenceSettings(adjust=(), term=term))


def weighted_model(cohort, values, monkeypatch, **settings):
    """The model of a study whose Fisher's z are a tenth of these values."""
    edges = np.tanh(0.1 * values)
    monkeypatch.setattr(Participant, "correlations", lambda p: edges[int(p.id)][None])
    return LinearModel.of(cohort, InferenceSettings(**{"adjust": ()} | settings))


def f_test(model, values):
    t = model.t(model.residuals(values[:, None]))
    return [t[0] ** 2 / model.tested_df, model.p_of(t)[0], model.tested_df]


def theirs(formula, frame, row):
    return anova_lm(ols(formula, frame).fit(), typ=2).loc[row, ["F", "PR(>F)", "df"]].tolist()


def test_groups_and_conditions_are_statsmodels(rng):
    frame = layout([5, 9, 7], 1).assign(y=rng.standard_normal(21))
    ours = f_test(model_of(cohort_of(frame, "groups")), frame["y"].to_numpy())
    assert ours == pytest.approx(theirs("y ~ C(group)", frame, "C(group)"))

    frame = layout([9], 4, missing=[2, 13]).assign(y=rng.standard_normal(34))
    ours = f_test(model_of(cohort_of(frame, "paired")), frame["y"].to_numpy())
    assert ours == pytest.approx(theirs("y ~ visit + person", frame, "visit"))


@pytest.mark.parametrize(("sizes", "visits"), [([6, 10], 2), ([6, 10], 3), ([5, 8, 6], 3)])
def test_the_mixed_terms_are_statsmodels(rng, sizes, visits):
    frame = layout(sizes, visits)
    frame["y"] = rng.standard_normal(len(frame)) + frame["group"] + frame["visit"].astype(int)
    cohort, y = cohort_of(frame, "mixed"), frame["y"].to_numpy()
    assert terms_of(cohort.design) == TERMS
    means = frame.groupby("person").agg({"y": "mean", "group": "first"})
    assert f_test(model_of(cohort), y) == pytest.approx(theirs("y ~ C(group)", means, "C(group)"))

    # The first group and visit get no cell, or the fit would rest on how LAPACK judges its rank.
    has_cell = (frame["group"] > 0) & (frame["visit"] != "0")
    frame["cell"] = (frame["group"].astype(str) + frame["visit"]).where(has_cell, "")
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
    tests = (
        ols("y ~ C(group)", frame).fit(cov_type="HC2").t_test([[0, 1, 0], [0, 0, 1], [0, -1, 1]])
    )
    assert (ours["level"] + ours["against"]).tolist() == ["ba", "ca", "cb"]
    np.testing.assert_allclose(ours["difference"], tests.effect)
    np.testing.assert_allclose(ours["t"], tests.tvalue)
    sizes = np.array([[5, 9], [5, 7], [9, 7]])
    df = (1 / sizes).sum(1) ** 2 / (1 / sizes**3).sum(1) - 1
    expected = 3 * 2 * stats.t.sf(abs(tests.tvalue), df)
    np.testing.assert_allclose(ours["p_corrected"], expected.clip(max=1))


def test_an_interactions_sign_is_that_of_the_later_groups_change(rng):
    frame = layout([6, 6], 2)
    y = (frame["group"] * frame["visit"].astype(int)).to_numpy() + 0.01 * rng.standard_normal(24)
    cohort = cohort_of(frame, "mixed")
    model, design = (
        model_of(cohort, TERMS[2]),
        Term.of(cohort, TERMS[2], InferenceSettings()).units.design,
    )
    row = as_reported(pd.DataFrame({"t": model.test(model.residuals(y[:, None]))[0]}), model)
    contrast = pairwise_contrasts(design, model, row[["F"]], y[:, None]).iloc[0]
    assert row["t"][0] > 50 and contrast.t == pytest.approx(row["t"][0])
    assert (contrast.level, contrast.difference) == ("b: 1 minus 0", pytest.approx(1, abs=0.05))


@pytest.mark.parametrize("backend", [Backend(), Backend.on("cpu")], ids=["numpy", "cpu"])
@pytest.mark.parametrize("term", TERMS)
def test_the_products_give_the_f_of_each_draw(rng, term, backend):
    frame = layout([5, 6, 7], 3, missing=[4, 20])
    model = model_of(cohort_of(frame, "mixed"), term)
    block, (means, spreads) = rng.standard_normal((52, 7)), rng.uniform(1, 2, (2, 52))
    values = block * spreads[:, None] + means[:, None]
    if term != "visit":
        groups = [
            p.level
            for p in Term.of(
                cohort_of(frame, "mixed"), term, InferenceSettings()
            ).units.participants
        ]
        model = replace(model, spreads=np.add(groups, 1.0))
    labels = replace(drawn_labels(model, 3, 0), largest_t=1.5)
    fast = SquaredCorrelations(model, labels, means, spreads, backend)(backend.put(block))
    slow = slow_null_t(model, values, 3, 1.5)
    np.testing.assert_allclose(backend.get(fast), slow**2 / (slow**2 + model.df), atol=1e-5)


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
    p = (1 + (measures.null_t(model, values, settings) >= t).sum(0)) / 201
    assert 0.025 < np.mean(p < 0.05) < 0.07


@pytest.mark.parametrize(
    ("sizes", "visits", "term"), [([15, 40, 60], 1, "label"), ([15, 60], 2, "label:visit")]
)
def test_a_small_group_that_varies_more_is_no_finding(rng, monkeypatch, sizes, visits, term):
    frame = layout(sizes, visits)
    cohort = cohort_of(frame, "mixed" if visits > 1 else "groups")
    values = rng.standard_normal((len(frame), 3000))

    def errors(model, values):
        t = np.abs(model.t(model.residuals(values)))
        null = measures.null_t(model, values, InferenceSettings(permutations=199))
        return np.mean((null >= t).sum(0) < 10)

    spreads = np.where(frame["group"] == 0, 2, 1)[:, None]
    assert np.ptp(weighted_model(cohort, values, monkeypatch, term=term).spreads) < 0.01
    model = weighted_model(cohort, values * spreads, monkeypatch, term=term)
    assert model.spreads.max() / model.spreads.min() == pytest.approx(2, rel=0.05)
    assert errors(model, values * spreads) < 0.07
    shift = 3.0 * ((frame["group"] == 0) & (frame["visit"] == "0")).to_numpy()[:, None]
    assert errors(model, values * spreads + shift) > 0.9


def studies_with_a_finding(cohort, draw, monkeypatch, count=300, **settings):
    findings = 0
    for seed in range(count):
        values, drawn = draw(), {"permutations": 100, "seed": seed}
        model = weighted_model(cohort, values, monkeypatch, **settings)
        tested = measures.tests_of(model, values, InferenceSettings(**drawn))
        findings += (tested["p_family"] < 0.05).any()
    return findings / count


@pytest.mark.parametrize(
    ("form", "sizes", "visits"),
    [("groups", [8, 8, 8], 1), ("paired", [17], 2), ("paired", [17], 4)],
)
@pytest.mark.slow
def test_a_level_of_skewed_values_that_varies_more_is_no_finding(
    rng, monkeypatch, form, sizes, visits
):
    cohort = cohort_of(layout(sizes, visits), form)
    spreads = np.array([[2 if p.level == 0 else 1] for p in cohort.participants])

    def draw():
        return (rng.gamma(2, size=(len(spreads), 100)) - 2) * spreads

    assert studies_with_a_finding(cohort, draw, monkeypatch) <= 0.09


@pytest.mark.parametrize(("form", "term"), [("paired", "label"), ("mixed", "visit")])
def test_visits_that_are_not_spherical_are_no_finding(rng, monkeypatch, form, term):
    missing = [7, 22, 23, 59]
    cohort = cohort_of(layout([9, 9], 4, missing), form)
    fading = np.linalg.cholesky(0.8 ** abs(np.subtract.outer(range(4), range(4))))

    def draw():
        return np.delete((fading @ rng.standard_normal((18, 4, 100))).reshape(72, -1), missing, 0)

    assert studies_with_a_finding(cohort, draw, monkeypatch, 200, term=term) <= 0.085


@pytest.mark.parametrize("odd_one", [{"site": "B"}, {"covariates": {"hand": "both"}}])
def test_a_scan_that_a_confound_singles_out_is_no_finding(rng, monkeypatch, odd_one):
    cohort = cohort_of(layout([20, 60], 1), "groups")
    first, *others = (replace(p, covariates={"hand": "right"}) for p in cohort.participants)
    cohort = cohort.only([replace(first, **odd_one), *others])

    def draw():
        return rng.standard_normal((80, 100))

    assert studies_with_a_finding(cohort, draw, monkeypatch, 150, adjust=("all",)) <= 0.085


def test_a_contrast_of_a_small_noisy_group_errs_at_its_rate(rng):
    frame = layout([10, 40, 40], 1)
    cohort, values = cohort_of(frame, "groups"), rng.standard_normal((90, 2000))
    values = (
        values * np.where(frame["group"] == 0, 2, 1)[:, None] + 3 * (frame[["group"]] == 2).values
    )
    rows = pd.DataFrame({"regions": range(2000)})
    table = pairwise_contrasts(cohort.design, model_of(cohort), rows, values)
    differing = (table["p_corrected"] < 0.05).groupby(table["level"] + table["against"]).mean()
    assert differing["ba"] < 0.025 and differing["cb"] == 1


def with_covariate(cohort, name, of_scan):
    return cohort.only([replace(p, covariates={name: of_scan(p)}) for p in cohort.participants])


@pytest.mark.parametrize(("form", "term"), [("paired", "label"), ("mixed", "visit")])
def test_a_trend_is_found_although_age_advances(rng, form, term):
    frame = layout([12, 12], 3)
    ages = dict(zip(frame["person"], rng.uniform(20, 40, len(frame))))
    cohort = with_covariate(cohort_of(frame, form), "age", lambda p: ages[p.person] + int(p.visit))
    values = rng.standard_normal((len(frame), 190))
    values[:, :10] += 1.2 * frame[["visit"]].astype(int).to_numpy()
    settings = InferenceSettings(term=term)
    tested = measures.tests_of(LinearModel.unweighted(cohort, settings), values, settings)
    assert (tested["p_family"][:10] < 0.05).all()
    confounds = Confounds.of(Term.of(cohort, term, InferenceSettings()).units, ["all"])
    assert confounds.uses_first_age and not confounds.taking_a_comparison()


def test_another_confound_that_advances_with_the_visits_is_named():
    cohort = cohort_of(layout([12, 12], 3), "mixed")
    cohort = with_covariate(cohort, "duration", lambda p: int(p.person[1:]) + int(p.visit))
    confounds = Confounds.of(Term.of(cohort, "visit", InferenceSettings()).units, ["all"])
    assert confounds.taking_a_comparison() == "duration" and not confounds.uses_first_age


def test_a_group_that_changes_site_does_not_differ_by_it(rng):
    frame = layout([20, 20], 2)
    moved = (frame["visit"] == "1") & (rng.random(80) < 0.1 + 0.6 * frame["group"])
    cohort = cohort_of(frame, "mixed")
    cohort = cohort.only([replace(p, site="AB"[m]) for p, m in zip(cohort.participants, 1 * moved)])
    model = LinearModel.unweighted(cohort, InferenceSettings())
    values = rng.standard_normal((80, 500)) + 5 * moved.to_numpy()[:, None]
    assert np.mean(model.test(model.residuals(values))[1] < 0.05) < 0.08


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
@pytest.mark.slow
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
    assert verdict.answer == "yes" and "between the groups was not significant" in verdict.detail
    assert "<p>Connectivity showed an interaction of group and visit (p" in page
    assert "Tests of the interaction of group and visit" in page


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
        results.append(find_effects(plan).discoveries)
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
