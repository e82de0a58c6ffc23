"""ABIDE from nothing to the report, for one or more checkouts in turn, with each rule's time."""

import argparse
import shlex
from pathlib import Path

import pandas as pd
from measure import machine, row, workflow_use


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", type=Path, help="ABIDE's table, with the series beside it")
    parser.add_argument("folder", type=Path, help="a new folder for the results")
    parser.add_argument(
        "runs", nargs="+", help="each a checkout and its settings, as '. preset=abide_cc200'"
    )
    arguments = parser.parse_args()
    print(machine())
    for number, run in enumerate(arguments.runs, 1):
        checkout, *settings = shlex.split(run)
        (folder := arguments.folder / str(number)).mkdir(parents=True)
        given = ["--config", f"samples={arguments.table.resolve()}", "results=out", *settings]
        use = workflow_use(Path(checkout).resolve(), folder, given)
        row("Run", "Minutes", "CPU minutes", "Peak GB", "Disk GB", header=True)
        row(run, *use.cells(folder / "out"))
        row("Rule", "Jobs", "Seconds in all", "Largest peak, GB", header=True)
        for rule in sorted((folder / "out/benchmarks").iterdir()):
            files = rule.glob("*.tsv") if rule.is_dir() else [rule]
            jobs = pd.concat(pd.read_csv(file, sep="\t") for file in files)
            row(rule.stem, len(jobs), round(jobs["s"].sum()), jobs["max_rss"].max() / 1e3)


if __name__ == "__main__":
    main()
