"""The cost of starting: small studies in one or more checkouts, and planning a large cohort."""

import argparse
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from measure import best_time, machine, row

from mvhoib.simulation.signals import simulate_series

ROOT = Path(__file__).resolve().parents[1]
_FILES = (
    "space-MNI152NLin2009cAsym_desc-preproc_bold.nii.gz",
    "space-MNI152NLin2009cAsym_desc-preproc_bold.json",
    "space-MNI152NLin2009cAsym_desc-brain_mask.nii.gz",
    "space-T1w_desc-preproc_bold.nii.gz",
    "desc-confounds_timeseries.tsv",
    "desc-confounds_timeseries.json",
)


def small_study(folder: Path) -> list[str]:
    """Write 60 subjects of 16 regions. Return the arguments that make Snakemake run them."""
    generator = np.random.default_rng(0)
    rows = ["subject\tlabel\tpath"]
    for n in range(60):
        np.savetxt(folder / f"{n}.1D", simulate_series(generator, 200, 16, (0, 1), bool(n % 2)))
        rows.append(f"{n}\t{('control', 'patient')[n % 2]}\t{n}.1D")
    (folder / "sheet.tsv").write_text("\n".join(rows))
    return ["--config", "samples=sheet.tsv", "positive_label=patient"]


def cpu_seconds(checkout: Path, is_demo: bool, compiled: Path) -> float:
    """Time the demo or the small study from nothing, in all processes together, on 2 cores."""
    variables = {"PYTHONPATH": str(checkout / "workflow_scripts"), "NUMBA_CACHE_DIR": str(compiled)}
    with tempfile.TemporaryDirectory() as folder:
        arguments = ["demo"] if is_demo else ["run", *small_study(Path(folder))]
        command = [sys.executable, "-m", "mvhoib", *arguments, "--cores", "2"]
        before = os.times()
        subprocess.check_output(command, cwd=folder, env=os.environ | variables)
        after = os.times()
    return sum(after[2:4]) - sum(before[2:4])


def small_runs(checkouts: list[Path], repeats: int) -> None:
    """Let the checkouts take turns. Each study's first run has Numba compile its kernels."""
    row("Study", "Run", "Checkout", "CPU s", "Share of the first checkout's", header=True)
    for name, is_demo in (("The demo", True), ("60 subjects of 16 regions", False)):
        with tempfile.TemporaryDirectory() as compiled:
            for run in range(1, repeats + 1):
                seconds = [cpu_seconds(c.resolve(), is_demo, Path(compiled)) for c in checkouts]
                for checkout, own in zip(checkouts, seconds):
                    row(name, run, checkout, own, own / seconds[0])


def planning(checkout: Path, folder: Path) -> tuple[float, float]:
    """Time a dry run of the study in this folder, and the start of one cluster job."""
    given = ["samples=sheet.tsv", "positive_label=patient", "images={fmriprep: fmriprep}"]

    def seconds(*arguments: str) -> float:
        command = [
            sys.executable,
            "-m",
            "snakemake",
            "-s",
            str(checkout / "Snakefile"),
            "-n",
            "-c1",
        ]
        command += [*arguments, "--config", *given]
        run = partial(subprocess.run, command, check=True, capture_output=True, cwd=folder)
        return best_time(run, 3)

    job = ("--target-jobs", "series:batch=batch0001", "--allowed-rules", "series")
    return seconds(), seconds(*job, "--mode", "remote")


def empty_fmriprep(folder: Path, subjects: int) -> None:
    rows = ["subject\tlabel"]
    for n in range(subjects):
        (func := folder / f"fmriprep/sub-{n}/func").mkdir(parents=True)
        for name in _FILES:
            (func / f"sub-{n}_task-rest_{name}").touch()
        rows.append(f"{n}\t{('control', 'patient')[n % 2]}")
    (folder / "sheet.tsv").write_text("\n".join(rows))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--checkouts", nargs="*", type=Path, default=[ROOT])
    parser.add_argument("--subjects", nargs="*", type=int, default=[884, 40_000])
    parser.add_argument("--repeats", type=int, default=2, help="of each small study")
    given = parser.parse_args()
    print(machine())
    small_runs(given.checkouts, given.repeats)
    row("fMRIPrep subjects", "Checkout", "Planning, s", "A job's start, s", header=True)
    for subjects in given.subjects:
        with tempfile.TemporaryDirectory() as scratch:
            empty_fmriprep(Path(scratch), subjects)
            for checkout in given.checkouts:
                row(f"{subjects:,}", checkout, *planning(checkout.resolve(), Path(scratch)))


if __name__ == "__main__":
    main()
