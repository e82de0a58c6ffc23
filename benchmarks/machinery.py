"""What each of our additions to Snakemake buys: the figures of benchmarks/README.md."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import chdir
from pathlib import Path
from typing import Any

from measure import machine, row
from starting import ROOT, small_study
from targets import find_all

from mvhoib.base.files import write_json
from mvhoib.workflow.plan import Plan

SMALL = {"samples": "sheet.tsv", "positive_label": "patient"}
LIKE_ABIDE = {
    "estimator": "gaussian",
    "simulation": {"subjects": 884, "regions": 116, "frames": 196, "images": False},
    "folds": {"count": 10},
    "network": {"tuples": 1024},
    "training": {"epochs": 40},
}


def snakemake(config: dict[str, Any], *arguments: str) -> tuple[int, float]:
    """Run the workflow in the current folder. Return its number of jobs and its CPU seconds."""
    write_json("config.json", config)
    command = [sys.executable, "-m", "snakemake", *arguments, "--cores", "1"]
    command += ["--snakefile", str(ROOT / "Snakefile"), "--configfile", "config.json"]
    before = os.times()
    printed = subprocess.check_output(command, stderr=subprocess.STDOUT, text=True)
    after = os.times()
    user = after.children_user - before.children_user
    system = after.children_system - before.children_system
    return int(re.findall(r"(?m)^total +(\d+)", printed)[0]), user + system


def batches() -> None:
    row("Batches", "Jobs", "CPU s", header=True)
    for name, size in (("in batches", {}), ("a job each", {"batch_size": 1})):
        row(f"Planning 884 subjects, {name}", *snakemake(LIKE_ABIDE | size, "--dry-run"))
        config = SMALL | size | {"results": name}
        row(f"Series of 60 subjects, {name}", *snakemake(config, f"{name}/subjects.tsv"))


def task_cache() -> None:
    row("Task cache", "Jobs", "CPU s", header=True)
    row("A whole study", *snakemake(SMALL))
    receipts = Plan(SMALL).fits.evaluated()
    for name, lost in (("one fold", "seed0-fold1"), ("all folds", "*")):
        for folder in Path("results/runs").glob(lost):
            shutil.rmtree(folder)
        for receipt in receipts:
            os.remove(receipt)
        row(f"Training again, {name} lost", *snakemake(SMALL, *receipts))


def in_process() -> None:
    row("A study up to its metrics and effects", "CPU s", header=True)
    config = SMALL | {"folds": {"count": 4}}
    targets = ("effects", "workflow/metrics.tsv")
    row("Through Snakemake", snakemake(config | {"results": "workflow"}, *targets)[1])
    for name in ("first", "second"):
        start = time.process_time()
        find_all(Plan(config | {"results": name}))
        row(f"In one process, the {name} study", time.process_time() - start)


def main() -> None:
    print(machine())
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        small_study(Path(scratch))
        batches()
        task_cache()
        in_process()


if __name__ == "__main__":
    main()
