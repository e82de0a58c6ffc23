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
from mvhoib.design.splits import make_split
from mvhoib.jobs.fitting import held_out_record, start_torch, unfitted
from mvhoib.jobs.passes import read_shortlists
from mvhoib.jobs.results import held_out, scoring_of
from mvhoib.models.registry import METHODS, PAPER
from mvhoib.settings.reading import over_the_papers
from mvhoib.settings.sections import Architecture, Folds, Training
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


def fit(results: Path, step: str, name: str, speed: int) -> dict[str, Any]:
    METHODS[step] = replace(METHODS[PAPER], published=STEPS[step])
    people = Cohort.read(results / "work/cohort.json")
    settings = settings_of(step, speed)
    lists = [
        str(results / f"work/shortlists/gaussian/order{order}/folds.safetensors")
        for order in METHODS[step].screened_orders("sparse")
    ]
    split = make_split(people, name, settings.folds)
    shortlists = read_shortlists(lists, name)
    model = unfitted(step, split, people.regions.names, settings, shortlists, start_torch("auto"))
    return held_out_record(model.fit(split), split)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", type=Path, help="of a study with the default settings")
    parser.add_argument("--speed", type=int, default=1, choices=[1, 2, 5, 10])
    options = parser.parse_args()
    os.environ["OMP_NUM_THREADS"] = "1"
    people = Cohort.read(options.results / "work/cohort.json")
    names = [f"seed0-fold{number + 1}" for number in range(Folds().count)]
    print(machine())
    row("Model", "Accuracy, %", "AUC", "Training loss, first and last epoch", header=True)
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        steps = {
            step: [pool.submit(fit, options.results, step, name, options.speed) for name in names]
            for step in STEPS
        }
        for step, folds in steps.items():
            records = [fold.result() for fold in folds]
            rates = scoring_of(people).rates(held_out(people, records))
            curves = [curve for record in records for curve in record["curves"]]
            losses = (sum(c[end]["training"] for c in curves) / len(curves) for end in (0, -1))
            row(
                step, 100 * rates["accuracy"], rates["auc"], " to ".join(f"{x:.2f}" for x in losses)
            )


if __name__ == "__main__":
    main()
