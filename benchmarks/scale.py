"""Large cohorts and fine atlases: whole simulated studies, and a dry run of 10,000 subjects."""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measure import Use, machine, row, workflow_use

from mvhoib.home import HOME
from mvhoib.simulation.signals import simulate_series

PLANTED = (3, 41, 77)


def write_sheet(folder: Path, count: int) -> list[str]:
    rows = [f"{n}\t{'AB'[n % 2]}\t{n}.npy\tsite{n // 2 % 4}" for n in range(count)]
    (folder / "cohort.tsv").write_text("\n".join(["subject\tlabel\tpath\tsite", *rows]))
    settings = ["samples=cohort.tsv", "positive_label=A", "results=out", "store_tensors=false"]
    return ["--config", *settings, "layout=frames_by_regions"]


def dry_run(folder: Path, count: int) -> float:
    for number in range(count):
        (folder / f"{number}.npy").touch()
    return workflow_use(HOME, folder, ["--dry-run", *write_sheet(folder, count)]).seconds


def study(folder: Path, count: int, regions: int) -> Use:
    """In patients, three regions share a signal: an effect that the Gaussian estimator sees."""
    for number in range(count):
        generator = np.random.default_rng([count, number])
        series = simulate_series(generator, 200, regions, [], False)
        series[:, PLANTED] += 0.8 * generator.standard_normal((200, 1)) * (number % 2 == 0)
        np.save(folder / f"{number}.npy", series.astype(np.float32))
    use = workflow_use(HOME, folder, write_sheet(folder, count))
    first = pd.read_csv(folder / "out/interactions.tsv", sep="\t")["regions"][0]
    found = first == ",".join(str(region + 1) for region in PLANTED)
    row(count, regions, *use.cells(folder / "out"), "yes" if found else f"no: {first}")
    return use


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", nargs="*", metavar="SUBJECTSxREGIONS", help="such as 200x400")
    sizes = parser.parse_args(sys.argv[1:]).sizes
    print(machine())
    if not sizes:
        with tempfile.TemporaryDirectory() as scratch:
            print(f"Dry run of 10,000 subjects: {dry_run(Path(scratch), 10_000):.1f} s")
    columns = "Minutes", "CPU minutes", "Peak GB", "Disk GB", "Planted triplet first"
    row("Subjects", "Regions", *columns, header=True)
    uses = {}
    for size in sizes or ["200x116", "2000x116"]:
        count, regions = map(int, size.split("x"))
        with tempfile.TemporaryDirectory() as scratch:
            uses[count, regions] = study(Path(scratch), count, regions)
    for (count, regions), small in uses.items():
        if large := uses.get((10 * count, regions)):
            print(
                f"\nTen times {count} subjects take {large.cpu_seconds / small.cpu_seconds:.1f} "
                f"times the CPU time, and {large.peak / small.peak:.1f} times the memory."
            )


if __name__ == "__main__":
    main()
