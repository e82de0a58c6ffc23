"""Weak effects planted in real series: the default against both baselines, and the bottleneck."""

import argparse
import multiprocessing
import os
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from measure import machine, row
from scipy import stats
from sklearn.metrics import roc_auc_score

import mvhoib
from mvhoib.inputs.regions import Regions
from mvhoib.jobs.fitting import screen_and_fit, start_torch
from mvhoib.settings.estimator import Estimator
from mvhoib.settings.sections import Architecture, Folds, WorkLimits
from mvhoib.settings.stages import ModelSettings
from mvhoib.simulation.controls import ControlCohort
from mvhoib.training.cohort import Cohort, Participant, labels_of
from mvhoib.training.in_memory import InMemory


@dataclass(frozen=True)
class Effect:
    """`triplets` parities, in a share of the `frames` of a share of the patients, the `carriers`.

    `sharing` regions also share a signal of SD `shared`. `flipped` is the share of wrong labels.
    """

    triplets: int = 1
    frames: float = 0.4
    carriers: float = 1.0
    sharing: int = 2
    shared: float = 0.0
    flipped: float = 0.0
    subjects: int = 120
    regions: int = 24


FOLDS = Folds(count=5)
SPLITS = [f"seed0-fold{number + 1}" for number in range(FOLDS.count)]
EFFECTS = {
    "A parity in half of the patients": Effect(frames=1.0, carriers=0.5),
    "A parity in 40% of the frames": Effect(),
    "Five parities, each in 35% of the frames": Effect(triplets=5, frames=0.35),
    "A pairwise effect": Effect(triplets=0, shared=0.5),
    "A weak one, spread over nine regions": Effect(triplets=0, sharing=9, shared=0.2),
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
        effect, generator, scan = self.effect, self.generator, self.base(0, number)
        patient ^= generator.random() < effect.flipped
        patient &= generator.random() < effect.carriers
        source = scan.copy() if patient else np.roll(scan, len(scan) * 5 // 11, axis=0)
        for first in range(effect.triplets):
            second, third = first + 8, first + 19
            signed = np.copysign(scan[:, third], source[:, first] * source[:, second])
            carried = generator.random(len(scan)) < effect.frames
            scan[:, third] = np.where(carried, signed, scan[:, third])
        signals = self.slow(1 if patient else effect.sharing, len(scan))
        scan[:, 6::2][:, : effect.sharing] += effect.shared * signals
        return scan


@cache
def real_scans(table: Path, site: str) -> list[np.ndarray]:
    listed = pd.read_csv(table)
    names = listed["FILE_ID"][listed["SITE_ID"].str.startswith(site)]
    files = [file for name in names for file in table.parent.glob(f"rois_aal/{name}_*")]
    return [mvhoib.read_series(file).to_numpy() for file in files[:120]]


def planted_cohort(table: Path, site: str, effect: Effect, seed: int) -> Cohort:
    scans = [scan[:, :90:2][:, : effect.regions] for scan in real_scans(table, site)]
    maker = Planted(np.random.default_rng(seed), bases=(scans, scans), effect=effect)
    people: list[Participant] = [
        InMemory.of(
            maker.scan("", number, bool(label)),
            WorkLimits(),
            "cpu",
            id=f"{number:03}",
            positive=bool(label),
            site=site,
            family="",
        )
        for number, label in enumerate(maker.drawn(effect.subjects, effect.subjects // 2))
    ]
    return Cohort(people, Regions.numbered(effect.regions), ("control", "patient"), [site])


def aucs(table: Path, site: str, effect: Effect, seed: int, models: Sequence[str]) -> list[float]:
    """Of the pooled held-out predictions. A model's name may end in `alone`: its fusion alone."""
    people, device, found = planted_cohort(table, site, effect, seed), start_torch("cpu"), []
    for model, *alone in map(str.split, models):
        shape = Architecture(weigh_views=not alone)
        settings = ModelSettings(
            folds=FOLDS, network=shape, tensors=Estimator(estimator="renyi_excess")
        )
        fits = screen_and_fit(model, people, SPLITS, settings, device)
        held = [(labels_of(split.test), fitted.predict(split.test)) for fitted, split in fits]
        found.append(float(roc_auc_score(*map(np.concatenate, zip(*held)))))
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", type=Path, help="ABIDE's table, with rois_aal beside it")
    parser.add_argument("--site", default="NYU", help="one with 120 scans")
    parser.add_argument("--seeds", type=int, nargs="+", default=range(5))
    parser.add_argument("--bottleneck", action="store_true", help="with and without it, instead")
    given = parser.parse_args()
    effects, models = EFFECTS, ["mvhoib", "screened", "tangent"]
    if given.bottleneck:
        effects, models = HARD, ["mvhoib", "mvhoib_no_ib", "mvhoib alone", "mvhoib_no_ib alone"]
    print(machine())
    row("Mean AUC", *models, header=True)
    os.environ["OMP_NUM_THREADS"] = "1"
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        studies = {
            name: [pool.submit(aucs, given.table, given.site, own, s, models) for s in given.seeds]
            for name, own in effects.items()
        }
        for name, seeds in studies.items():
            found = np.array([study.result() for study in seeds])
            leads = found[:, :-1] - found[:, 1:]
            row(name, *(f"{mean:.3f}" for mean in found.mean(0)))
            row(
                "  lead over the next",
                *(f"{a.mean():.3f} ± {stats.sem(a):.3f}" for a in leads.T),
                "",
            )


if __name__ == "__main__":
    main()
