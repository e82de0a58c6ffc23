"""Large cohorts: a dry run of 10,000 subjects, and training memory against the tensors' size."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from measure import best_time, isolated, machine, row

from mvhoib.home import HOME
from mvhoib.jobs import fitting, gather, parcels, subjects
from mvhoib.simulation.signals import simulate_series
from mvhoib.workflow.plan import Plan


def write_sheet(folder: Path, count: int) -> dict[str, object]:
    rows = [f"{n}\t{'AB'[n % 2]}\t{n}.npy\tsite{n % 21}" for n in range(count)]
    (folder / "cohort.tsv").write_text("\n".join(["subject\tlabel\tpath\tsite", *rows]))
    return {"samples": folder / "cohort.tsv", "positive_label": "A", "results": folder / "out"}


def dry_run(folder: Path, count: int) -> float:
    for number in range(count):
        (folder / f"{number}.npy").touch()
    settings = [f"{key}={value}" for key, value in write_sheet(folder, count).items()]
    command = [
        sys.executable,
        "-m",
        "snakemake",
        "-n",
        "-s",
        str(HOME / "Snakefile"),
        "--config",
        *settings,
    ]
    return best_time(
        lambda: subprocess.run(command, cwd=folder, check=True, capture_output=True), 1
    )


def train_one_fold(plan: Plan) -> None:
    cohort, split, settings = (
        plan.path("work/cohort.json"),
        plan.split("fold1"),
        plan.model_settings("gaussian"),
    )
    screenings = plan.screenings(split, "mvhoib", "gaussian")
    for order, path in zip((3, 4), screenings):
        fitting.screen_split(
            cohort,
            path,
            split,
            order,
            settings.folds,
            settings.network.tuples,
            settings.tensors,
        )
    outputs = (
        plan.run(split, "mvhoib", "model.safetensors"),
        plan.run(split, "mvhoib", "predictions.json"),
    )
    fitting.fit_network(cohort, screenings, *outputs, split, "mvhoib", "cpu", settings)


def training_memory(folder: Path, count: int) -> tuple[float, float]:
    """GB of all tensors, and the peak GB of screening and training one fold on them."""
    for number in range(count):
        np.save(
            folder / f"{number}.npy",
            simulate_series(np.random.default_rng(number), 60, 116, [], False),
        )
    plan = Plan(write_sheet(folder, count) | {"training": {"epochs": 1}})
    described = plan.path("work/atlas.json")
    parcels.build_atlas(described, plan.path("regions.tsv"), plan.atlas_source())
    for batch in plan.batches:
        subjects.build_batch(plan, described, batch)
    outputs = plan.path("subjects.tsv"), plan.path("work/cohort.json")
    gather.gather(
        described,
        plan.receipts("series"),
        *outputs,
        plan.sheet_rows(),
        "A",
        plan.settings.folds,
        0.25,
    )
    stored = sum(path.stat().st_size for path in folder.glob("out/subjects/*/gaussian/*"))
    return stored / 1e9, isolated(train_one_fold, plan)[1]


def main() -> None:
    print(machine())
    with tempfile.TemporaryDirectory() as scratch:
        print(f"Dry run of 10,000 subjects: {dry_run(Path(scratch), 10_000):.1f} s")
    row("Subjects", "All tensors, GB", "Peak of a fold, GB", header=True)
    with tempfile.TemporaryDirectory() as scratch:
        for count in (100, 400):
            row(count, *training_memory(Path(scratch), count))


if __name__ == "__main__":
    main()
