"""Weak effects planted in real series: the default against its baselines, and its parts."""

import argparse
import multiprocessing
import os
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from math import comb
from pathlib import Path

import numpy as np
from abide_scans import real_scans
from measure import machine, row
from scipy import stats
from sklearn.metrics import roc_auc_score

from mvhoib.base.devices import start_torch
from mvhoib.design.cohort import Cohort
from mvhoib.design.in_memory import InMemory
from mvhoib.design.participant import Participant, levels_of
from mvhoib.design.splits import Split
from mvhoib.design.study import Design
from mvhoib.information.packing import Chosen
from mvhoib.inputs.regions import Regions
from mvhoib.prediction.fitting import fit_split, prepare
from mvhoib.series.scores import z_scores
from mvhoib.settings.estimator import Estimator
from mvhoib.settings.sections import Architecture, Folds, WorkLimits
from mvhoib.settings.split_key import fold_keys
from mvhoib.settings.stages import ModelSettings
from mvhoib.simulation.controls import ControlCohort, source_of_effect
from mvhoib.training.bayes_factors import BayesFactors
from mvhoib.training.ensemble import Ensemble
from mvhoib.training.ridge import Ridge
from mvhoib.training.stacking import Stacking


@dataclass(frozen=True)
class Effect:
    """`triplets` parities, in a share of the `frames` of a share of the patients, the `carriers`.

    `sharing` regions also share a signal of SD `shared`. `flipped` is the share of wrong labels.
    The last `heavy_tailed` regions share a signal in everyone, which in patients has heavy tails.
    """

    triplets: int = 1
    frames: float = 0.4
    carriers: float = 1.0
    sharing: int = 2
    shared: float = 0.0
    heavy_tailed: int = 0
    flipped: float = 0.0
    subjects: int = 120
    regions: int = 24


FOLDS = Folds(count=5)
SPLITS = fold_keys(0, FOLDS.count)
EFFECTS = {
    "A parity in half of the patients": Effect(frames=1.0, carriers=0.5),
    "A parity in 40% of the frames": Effect(),
    "Five parities, each in 35% of the frames": Effect(triplets=5, frames=0.35),
    "A pairwise effect": Effect(triplets=0, shared=0.5),
    "A weak one, spread over nine regions": Effect(triplets=0, sharing=9, shared=0.2),
}
SPREAD = {
    "Eight parities, each in 20% of the frames": Effect(triplets=8, frames=0.2),
    "A shared signal with heavy tails, in twelve regions": Effect(triplets=0, heavy_tailed=12),
}
HARD = {
    "40 subjects": Effect(frames=0.7, subjects=40),
    "36 regions": Effect(frames=0.5, regions=36),
    "A fifth of the labels wrong": Effect(frames=0.7, flipped=0.2),
}


@dataclass
class Planted(ControlCohort):
    effect: Effect = Effect()

    def scan(self, kind: str, number: int, patient: bool) -> np.ndarray:
        effect = self.effect
        scan = self.base_scan(0, number)
        patient ^= self.generator.random() < effect.flipped
        patient &= self.generator.random() < effect.carriers
        source = source_of_effect(scan, patient)
        for first in range(effect.triplets):
            third = 16 + (first + 3) % 8
            self.plant_parity(scan, source, (first, first + 8, third), effect.frames)
        signals = self.slow(1 if patient else effect.sharing, len(scan))
        scan[:, 6::2][:, : effect.sharing] += effect.shared * signals
        if effect.heavy_tailed:
            signal = self.slow(1, len(scan))
            if patient:
                signal = z_scores(signal * np.abs(signal) ** 0.5)
            scan[:, -effect.heavy_tailed :] += signal
        return scan


def planted_cohort(table: Path, site: str, effect: Effect, seed: int) -> Cohort:
    scans = [scan[:, :90:2][:, : effect.regions] for scan in real_scans(table, site)]
    maker = Planted(np.random.default_rng(seed), bases=(scans, scans), effect=effect)
    people: list[Participant] = [
        InMemory.of(
            maker.scan("", number, bool(label)),
            WorkLimits(),
            "cpu",
            id=f"{number:03}",
            level=int(label),
            site=site,
            family="",
        )
        for number, label in enumerate(maker.draw_labels(effect.subjects, effect.subjects // 2))
    ]
    return Cohort(people, Regions.numbered(effect.regions), Design(("control", "patient")), [site])


def aucs(table: Path, site: str, effect: Effect, seed: int, models: Sequence[str]) -> list[float]:
    """Compute each model's pooled held-out AUC. A name that ends in `alone` is the fusion alone."""
    people = planted_cohort(table, site, effect, seed)
    device = start_torch("cpu")
    scores = []
    for model, *alone in map(str.split, models):
        network = Architecture(weigh_views=not alone)
        settings = ModelSettings(
            folds=FOLDS, network=network, tensors=Estimator(estimator="renyi_excess")
        )
        recipe = prepare(model, people, SPLITS, settings, device)
        fits = (fit_split(recipe, key) for key in SPLITS)
        held_out = [(levels_of(fit.split.test), fit.model.predict(fit.split.test)) for fit in fits]
        scores.append(float(roc_auc_score(*map(np.concatenate, zip(*held_out)))))
    return scores


def _offered(model: Ensemble, split: Split) -> tuple[np.ndarray, float]:
    """Weigh the model's scores again, with a ridge on all triplets and one on all quadruplets.

    They get the same terms as the ridge on tangent features. The result is the held-out subjects'
    predictions, and the two ridges' share of the weight.
    """
    labels = levels_of(split.training)
    weights = split.design.outcome.weights(split.training, True)
    bayes = BayesFactors.of(split.design, split.training, np.ones((len(labels), 1)))
    regions = len(model.regions)
    inner, outer, log_factors = [], [], []
    for order in (3, 4):
        every = Chosen(np.arange(comb(regions, order)), order, regions)
        training, test = (
            np.array([p.view(order, model.settings.tensors).standardised(every) for p in people])
            for people in (split.training, split.test)
        )
        ridge = Ridge().fit(training[:, None], labels, weights)
        inner.append(ridge.held_out)
        outer.append(ridge.score(test[:, None]))
        log_factors.append(bayes.dense_effect(training))
    log_factors += model.linear.log_bayes_factors.values()
    stacking = Stacking().fit(
        np.column_stack([*inner, model.held_out]), labels, weights, log_factors
    )
    scores = np.column_stack([*outer, model.scores_on(model.features.transform(split.test))])
    return stacking.predict(scores), stacking.importance[:2].sum() / stacking.importance.sum()


def with_whole_ridges(table: Path, site: str, effect: Effect, seed: int) -> list[float]:
    """Compute the default's AUC as it is and with the two ridges, and their share of the weight."""
    people = planted_cohort(table, site, effect, seed)
    settings = ModelSettings(folds=FOLDS, tensors=Estimator(estimator="renyi_excess"))
    folds = []
    recipe = prepare("mvhoib", people, SPLITS, settings)
    for fit in (fit_split(recipe, key) for key in SPLITS):
        model, split = fit.model, fit.split
        folds.append((levels_of(split.test), model.predict(split.test), *_offered(model, split)))
    labels, plain, offered, shares = map(np.hstack, zip(*folds))
    return [roc_auc_score(labels, offered), roc_auc_score(labels, plain), shares.mean()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", type=Path, help="ABIDE's table, with rois_aal beside it")
    parser.add_argument("--site", default="NYU", help="one with 120 scans")
    parser.add_argument("--seeds", type=int, nargs="+", default=range(5))
    parser.add_argument("--bottleneck", action="store_true", help="with and without it, instead")
    parser.add_argument("--ridges", action="store_true", help="with ridges on every tuple")
    options = parser.parse_args()
    effects, models = EFFECTS, ["mvhoib", "screened", "tangent"]
    measure = partial(aucs, models=models)
    if options.bottleneck:
        effects, models = HARD, ["mvhoib", "mvhoib_no_ib", "mvhoib alone", "mvhoib_no_ib alone"]
        measure = partial(aucs, models=models)
    if options.ridges:
        effects, models = SPREAD, ["with the ridges", "mvhoib", "the ridges' share of the weight"]
        measure = partial(with_whole_ridges)
    print(machine())
    row("Mean AUC", *models, header=True)
    os.environ["OMP_NUM_THREADS"] = "1"
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        studies = {
            name: [
                pool.submit(measure, options.table, options.site, effect, s) for s in options.seeds
            ]
            for name, effect in effects.items()
        }
        for name, seeds in studies.items():
            scores = np.array([study.result() for study in seeds])
            compared = scores[:, :2] if options.ridges else scores
            leads = compared[:, :-1] - compared[:, 1:]
            row(name, *(f"{mean:.3f}" for mean in scores.mean(0)))
            row(
                "  lead over the next",
                *(f"{a.mean():.3f} ± {stats.sem(a):.3f}" for a in leads.T),
                "",
            )


if __name__ == "__main__":
    main()
