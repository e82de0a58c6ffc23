"""The Bayes factors that name the fallback, against densities written out in full."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

from mvhoib.design.participant import Participant
from mvhoib.design.study import Design
from mvhoib.training.bayes_factors import VARIANCE_SHARES, ZELLNER_G, BayesFactors
from studies import Study, write_design

GROUPS, PAIRED = Design(("a", "b")), Design(("a", "b"), within_people=True)


def people_of(labels, **each):
    people = [Participant(f"{n}", a) for n, a in enumerate(labels)]
    return [replace(p, **{key: each[key][n] for key in each}) for n, p in enumerate(people)]


def ratio(targets, covariance):
    """Against the identity, with the noise's unknown scale integrated out under Jeffreys' prior."""

    def density(shape):
        normal = stats.multivariate_normal(cov=shape)
        return integrate.quad(
            lambda scale: normal.pdf(targets / scale) / scale ** (len(targets) + 1), 0.01, 10
        )[0]

    return density(covariance) / density(np.eye(len(targets)))


@pytest.mark.parametrize("seed", range(3))
def test_the_factors_are_ratios_of_gaussian_densities(seed):
    rng = np.random.default_rng(seed)
    labels, nuisance = np.arange(12) % 2, np.c_[np.ones(12), rng.random(12)]
    values = rng.standard_normal((12, 5)) + labels[:, None]
    bayes = BayesFactors.of(GROUPS, people_of(labels), nuisance)
    projected, targets, identity = bayes.contrasts @ values, bayes.targets, np.eye(10)
    np.testing.assert_allclose(bayes.contrasts @ bayes.contrasts.T, identity, atol=1e-12)
    np.testing.assert_allclose(bayes.contrasts @ nuisance, 0, atol=1e-12)

    gram = projected @ projected.T / (projected**2).sum(1).mean()
    dense_effect = [
        ratio(targets, (1 - share) * identity + share * gram) for share in VARIANCE_SHARES
    ]
    assert bayes.dense_effect(values) == pytest.approx(np.log(np.mean(dense_effect)), abs=1e-5)
    each = [ratio(targets, identity + ZELLNER_G * np.outer(x, x) / (x @ x)) for x in projected.T]
    np.testing.assert_allclose(bayes.per_feature(values), np.log(each), atol=1e-5)


def test_twins_who_are_alike_are_no_evidence(rng):
    labels, values = np.arange(80) // 2 % 2, rng.standard_normal((40, 200)).repeat(2, 0)
    values += 0.5 * rng.standard_normal(values.shape)
    strangers = people_of(labels)
    twins = people_of(labels, family=[f"f{n // 2}" for n in range(80)])
    assert BayesFactors.of(GROUPS, strangers, np.ones((80, 1))).dense_effect(values) > 5
    assert BayesFactors.of(GROUPS, twins, np.ones((80, 1))).dense_effect(values) < 1


def test_conditions_are_compared_within_people(rng):
    labels, names = np.arange(40) % 2, [f"p{n // 2}" for n in range(40)]
    values = 100 * rng.standard_normal((20, 1)).repeat(2, 0) + rng.standard_normal((40, 1))
    values += labels[:, None]
    bayes = BayesFactors.of(PAIRED, people_of(labels, person=names, family=names), np.ones((40, 1)))
    t = stats.ttest_rel(values[1::2], values[::2]).statistic
    expected = (
        10 * np.log((1 + t**2 / 19) / (1 + t**2 / 19 / (1 + ZELLNER_G))) - np.log1p(ZELLNER_G) / 2
    )
    np.testing.assert_allclose(bayes.per_feature(values), expected)


def test_a_label_that_the_site_gives_away_leaves_no_evidence(rng):
    labels = np.arange(20) % 2
    bayes = BayesFactors.of(GROUPS, people_of(labels), np.eye(2)[labels])
    assert bayes.dense_effect(rng.standard_normal((20, 4))) == 0


@pytest.mark.parametrize(("form", "people"), [("paired", 24), ("continuous", 60)])
@pytest.mark.slow
def test_a_parity_is_evidence_for_tuples_alone(tmp_path, form, people):
    study = Study(
        write_design(tmp_path, form, people), estimator="renyi_excess", training={"epochs": 1}
    )
    split = study.split()
    features = study.fit("mvhoib", split).features
    inputs = features.transform(split.training)
    bayes = BayesFactors.of(split.design, split.training, inputs.nuisance.columns())
    pairs, tuples = (bayes.sparse_effect(features, inputs, orders) for orders in ([2], [3, 4]))
    assert max(pairs, bayes.dense_effect(inputs.pairs.tangent[:, 0])) < 2 < tuples
