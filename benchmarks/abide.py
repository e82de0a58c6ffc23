"""ABIDE from nothing to the report, for one or more checkouts in turn, with each rule's time."""

import argparse
import json
import shlex
from pathlib import Path

import pandas as pd
from measure import machine, row, workflow_use


def longest_chain(jobs: list[dict]) -> list[dict]:
    """Find the jobs that wait for each other longest. They are listed as they ended."""
    chains: dict[str, list[dict]] = {}  # by the file that ends them

    def seconds(chain: list[dict]) -> float:
        return sum(job["seconds"] for job in chain)

    for job in jobs:
        before = max((chains.get(file, []) for file in job["inputs"]), key=seconds, default=[])
        chains |= {file: [*before, job] for file in job["outputs"]}
    return max(chains.values(), key=seconds)


def print_jobs(folder: Path, cpu_seconds: float) -> None:
    jobs = list(map(json.loads, (folder / "jobs.jsonl").read_text().splitlines()))
    table = pd.DataFrame(jobs).groupby("rule")["seconds"]
    row("Rule", "Jobs", "CPU seconds in all", "Of the longest", "Largest peak, GB", header=True)
    for rule in sorted((folder / "out/benchmarks").iterdir()):
        files = rule.glob("*.tsv") if rule.is_dir() else [rule]
        peak = pd.concat(pd.read_csv(file, sep="\t") for file in files)["max_rss"].max() / 1e3
        own = table.get_group(rule.stem)
        row(rule.stem, len(own), own.sum(), own.max(), peak)
    row("outside the jobs", "", cpu_seconds - table.sum().sum(), "", "")
    chain = longest_chain(jobs)
    steps = ", ".join(f"{job['rule']} {job['seconds']:.1f}" for job in chain)
    print(f"\nLongest chain: {sum(job['seconds'] for job in chain):.1f} CPU seconds ({steps})")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", type=Path, help="ABIDE's table, with the series beside it")
    parser.add_argument("folder", type=Path, help="a new folder for the results")
    parser.add_argument(
        "runs", nargs="+", help="each a checkout and its settings, as '. preset=abide_cc200'"
    )
    parser.add_argument("--cores", type=int, default=2, help="to plan for; two jobs run at once")
    arguments = parser.parse_args()
    print(machine())
    for number, run in enumerate(arguments.runs, 1):
        checkout, *settings = shlex.split(run)
        (folder := arguments.folder / str(number)).mkdir(parents=True)
        given = ["--config", f"samples={arguments.table.resolve()}", "results=out", *settings]
        use = workflow_use(Path(checkout).resolve(), folder, given, arguments.cores)
        row("Run", "Minutes", "CPU minutes", "Peak GB", "Disk GB", header=True)
        row(run, *use.cells(folder / "out"))
        print_jobs(folder, use.cpu_seconds)


if __name__ == "__main__":
    main()
