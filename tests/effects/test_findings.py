"""From a sheet to the tables of what differs, against the textbook tests."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from targets import find_effects

from mvhoib.effects.confounds import Confounds
from mvhoib.effects.discoveries import Inference
from mvhoib.errors import InputError
from mvhoib.information import connectivity
from mvhoib.report import differences, evidence
from mvhoib.settings.stages import EffectSettings
from mvhoib.simulation.controls import ControlCohort
from mvhoib.workflow.plan import Plan
from studies import Study, page_in, snakemake, table, write_design

TRIPLETS = {"models": ["mvhoib_pairs_triplets"]}


def effects_of(config):
    plan = Plan(config)
    return find_effects(plan)


def inference_of(findings):
    return Inference.load(findings.results / "work/inference.safetensors", findings.cohort)[0]


def write_spread(folder, subjects, patients, strength):
    """In patients, the first eight regions share a signal. Returns the config and the edges."""
    maker = ControlCohort(np.random.default_rng(0), subjects, patients, regions=12)
    config, edges = maker.write("null", folder) | TRIPLETS, []
    labels = (table(config["samples"])["label"] == "patient").to_numpy()
    for number, patient in enumerate(labels):
        scan = np.load(folder / f"{number}.npy")
        scan[:, :8] += strength * maker.slow(1 if patient else 8)
        np.save(folder / f"{number}.npy", scan)
        edges.append(np.arctanh(connectivity.pack(np.corrcoef(scan.T))))
    return config, labels, np.array(edges)


def test_unadjusted_edges_are_nilearns_and_scipys(tmp_path):
    from nilearn.mass_univariate import permuted_ols

    config, labels, edges = write_spread(tmp_path, 80, 36, 0.3)
    findings = effects_of(config | {"effects": {"adjust": [], "permutations": 4000}})
    ours = findings.discoveries.query("order == 2")
    first, second = np.array([regions.split(",") for regions in ours["regions"]], int).T - 1
    at = second * (second - 1) // 2 + first
    theirs = permuted_ols(
        labels[:, None] * 1.0, edges, n_perm=4000, random_state=0, output_type="dict"
    )
    q = stats.false_discovery_control(stats.ttest_ind(edges[labels], edges[~labels]).pvalue)
    assert len(at) > 5 and set(at) == set(np.flatnonzero(q < 0.05))
    np.testing.assert_allclose(ours["q"], q[at], rtol=1e-3)
    np.testing.assert_allclose(ours["t"], theirs["t"][0, at], rtol=1e-4)
    np.testing.assert_allclose(ours["p_order"], 10 ** -theirs["logp_max_t"][0, at], atol=0.03)
    assert findings.effects.equals(
        findings.discoveries.query("p_family < 0.05").reset_index(drop=True)
    )

    squared = np.square([stats.pearsonr(labels, edge).statistic for edge in edges.T])
    omnibus = findings.table("omnibus").query("order == 2").set_index("scope")
    assert omnibus["statistic"]["brain"] == pytest.approx(squared.sum(), rel=1e-4)
    by_region = connectivity.unpack(squared).sum(1)
    np.testing.assert_allclose(omnibus["statistic"][1:], by_region, rtol=1e-4)
    regions = set(evidence.omnibus_rows(findings)[1]["scope"])
    assert regions and regions <= set(findings.cohort.regions.names[:8])


@pytest.mark.parametrize("patients", [30, 12])
def test_groups_that_vary_alike_get_students_t(tmp_path, patients):
    config, labels, edges = write_spread(tmp_path, 60, patients, 0.7)
    findings = effects_of(config | {"effects": {"adjust": []}})
    t = stats.ttest_ind(edges[labels], edges[~labels]).statistic
    assert findings.effects_summary.spread_ratio == 1
    assert findings.effects["t"][0] == pytest.approx(t.max(), rel=1e-4)


@pytest.mark.parametrize(
    ("states", "least", "answer"),
    [(("awake", "deep"), (9, 88), "yes"), (("awake", "recovery"), (0, 0), "no")],
)
@pytest.mark.slow
def test_propofol(real_data, tmp_path, states, least, answer):
    config = {"samples": str(real_data / "propofol/samples.tsv"), "results": str(tmp_path)}
    config |= {"design": "paired", "negative_label": states[0], "positive_label": states[1]}
    findings = effects_of(config | TRIPLETS | {"sheet": {"columns": {"label": "state"}}})
    edges = findings.discoveries.query("order == 2")
    assert ((edges["p_order"] < 0.05).sum() >= least[0], len(edges)) == (True, least[1])
    verdict = differences.anything_differs(findings)
    assert verdict.answer == answer
    assert ("80% power to detect" in verdict.detail) == (answer == "no")


def test_the_smallest_effect_is_found_four_times_in_five(tmp_path, rng):
    findings = effects_of(write_spread(tmp_path, 40, 20, 0)[0] | {"effects": {"adjust": []}})
    inference = inference_of(findings)
    measure = next(iter(inference.tests.maxima))
    levels = np.array([[p.level] for p in findings.cohort.participants])
    values = rng.standard_normal((40, 2000)) + findings.effects_summary.smallest_effects[0] * levels
    assert 0.76 < np.mean(inference.tests.test(measure, values)["p_family"] < 0.05) < 0.84


def test_a_confound_that_takes_the_label_can_be_left_out(tmp_path):
    config = ControlCohort(np.random.default_rng(0), 60, 30, 10, 0.9).write("censored", tmp_path)
    config |= TRIPLETS | {"estimator": "renyi_excess"}
    verdict = differences.beyond_pairs(effects_of(config))
    assert (verdict.answer, "above all scan length in frames" in verdict.detail) == (
        "unknown",
        True,
    )
    chosen = {"effects": {"adjust": "Smoothness, spikiness"}}
    assert differences.beyond_pairs(effects_of(config | chosen)).answer == "yes"
    with pytest.raises(InputError, match=r"no column frame, .* Did you mean 'frames'"):
        Plan(config | {"effects": {"adjust": ["frame"]}})


def test_each_region_whose_loss_goes_with_the_label_is_adjusted_for(tmp_path, rng):
    config = ControlCohort(rng, 80, 40, 16).write("null", tmp_path) | TRIPLETS
    for number, label in enumerate(table(config["samples"])["label"]):
        scan = np.load(tmp_path / f"{number}.npy")
        scan[:, 1 if label == "patient" else 6] *= rng.random() < 0.5  # as many are lost in each
        np.save(tmp_path / f"{number}.npy", scan)
    findings = effects_of(config)
    assert sorted(findings.effects_summary.lost_regions) == ["2", "7"]
    assert not findings.effects["regions"].str.contains(r"\b[27]\b").any()
    unadjusted = effects_of(config | {"effects": {"adjust": []}})
    assert unadjusted.effects["regions"].str.contains(r"\b[27]\b").sum() > 3
    assert Confounds.of(findings.cohort, ["site"]).columns == {}


def test_past_the_limit_there_are_fewer_permutations_with_a_fitted_tail(tmp_path):
    config = write_spread(tmp_path, 60, 30, 0.6)[0]
    full, few = (
        effects_of(config | {"effects": {"max_teraflops": limit}}).discoveries
        for limit in (25, 1e-6)
    )
    both = full.merge(few, on="regions").query("order_x == 3")
    assert (len(both) > 10, both["t_x"].equals(both["t_y"])) == (True, True)
    assert not both["p_order_x"].equals(both["p_order_y"])
    np.testing.assert_allclose(both["p_order_x"], both["p_order_y"], rtol=0.5, atol=0.02)


def test_without_permutations_the_correction_is_bonferronis(tmp_path):
    findings = effects_of(write_spread(tmp_path, 60, 30, 0.7)[0] | {"effects": {"permutations": 0}})
    first, df = findings.effects.iloc[0], inference_of(findings).tests.model.df
    assert first.p_family == pytest.approx(2 * 66 * 2 * stats.t.sf(first.t, df), rel=1e-4)
    assert differences.anything_differs(findings).answer == "yes"


def test_five_people_are_too_few_for_any_test(tmp_path):
    config = write_design(tmp_path, "paired", 5) | {"effects": {"adjust": []}}
    verdict = differences.anything_differs(effects_of(config))
    assert (verdict.answer, "too few scans" in verdict.detail) == ("unknown", True)


@pytest.mark.slow
def test_six_against_six_get_their_tests_and_a_report(tmp_path):
    config = write_spread(tmp_path, 12, 6, 2.0)[0] | {"models": ["mvhoib"]}
    with pytest.raises(InputError, match=r"Cross-validation needs 8 .* remove the experiments"):
        Study(config, experiments=["repeated"])
    assert "No model is trained" in snakemake(tmp_path, config)
    verdicts = pd.read_csv(tmp_path / "results/verdicts.tsv", sep="\t", index_col="question")
    assert verdicts["answer"][["separates", "anything_differs"]].tolist() == ["unknown", "yes"]
    assert "too small to cross-validate" in page_in(tmp_path / "results")


@pytest.mark.parametrize(("regions", "expected"), [(116, 1000), (200, 500), (264, 282), (400, 100)])
def test_abide_gets_permutations_at_every_size(regions, expected):
    assert EffectSettings(orders=(2, 3, 4)).affordable(882, regions) == expected
