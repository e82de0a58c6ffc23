"""The paper's model on a finished study's folds, then with each of our departures added in turn."""

import argparse
import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any

from measure import machine, row

from mvhoib.design.cohort import Cohort
from mvhoib.evaluation.scoring import scoring_for
from mvhoib.jobs.passes import read_shares
from mvhoib.models.registry import METHODS, PAPER
from mvhoib.prediction.accuracy import held_out
from mvhoib.prediction.families import family_of
from mvhoib.prediction.fitting import fit_split, prepare
from mvhoib.settings.reading import over_the_papers
from mvhoib.settings.sections import Architecture, Folds, Training
from mvhoib.settings.split_key import SplitKey, fold_keys
from mvhoib.settings.stages import ModelSettings, model_settings

STEPS: dict[str, tuple[Any, ...]] = {  # and the parts that are still the paper's
    PAPER: METHODS[PAPER].published,
    "+ narrow layers and our optimiser, for 10 epochs": METHODS[PAPER].published,
    "+ a network per inner part, its best epoch, recalibration": ("graph", "tensors"),
    "+ tangent node features, and a readout by region": ("tensors",),
    "+ screened tuples, with weights of their own": (),
}


def settings_of(step: str, speed: int) -> ModelSettings:
    """Build a step's settings. The paper's has `speed` times fewer epochs, at a higher rate."""
    if step == PAPER:
        schedule = {"epochs": 100 // speed, "halve_every": 50 // speed}
        given = {"samples": "-", "training": schedule | {"learning_rate": 1e-5 * speed}}
        return model_settings(over_the_papers(given), "gaussian")
    training = Training(epochs=10) if "fitting" in STEPS[step] else Training()
    return ModelSettings(network=Architecture(weigh_views=False), training=training)


def fit(results: Path, step: str, key: SplitKey, speed: int) -> dict[str, Any]:
    METHODS[step] = replace(METHODS[PAPER], published=STEPS[step])
    cohort = Cohort.read(results / "work/cohort.json")
    settings = settings_of(step, speed)
    shares = read_shares(map(str, results.glob("work/passes/gaussian/*/folds-*.safetensors")))
    recipe = prepare(step, cohort, [key], settings, "auto", shares)
    return family_of(step).record(fit_split(recipe, key))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", type=Path, help="of a study with the default settings")
    parser.add_argument("--speed", type=int, default=1, choices=[1, 2, 5, 10])
    options = parser.parse_args()
    os.environ["OMP_NUM_THREADS"] = "1"
    cohort = Cohort.read(options.results / "work/cohort.json")
    keys = fold_keys(0, Folds().count)
    print(machine())
    row("Model", "Accuracy, %", "AUC", "Training loss, first and last epoch", header=True)
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        steps = {
            step: [pool.submit(fit, options.results, step, key, options.speed) for key in keys]
            for step in STEPS
        }
        for step, folds in steps.items():
            records = [fold.result() for fold in folds]
            rates = scoring_for(cohort.design).rates(held_out(cohort, records))
            curves = [curve for record in records for curve in record["curves"]]
            losses = (sum(c[end]["training"] for c in curves) / len(curves) for end in (0, -1))
            row(
                step, 100 * rates["accuracy"], rates["auc"], " to ".join(f"{x:.2f}" for x in losses)
            )


if __name__ == "__main__":
    main()
