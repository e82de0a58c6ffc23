"""From image to series on one core: time and peak memory, and their growth with the frames.

It needs Debian's mricron-data, and about 6 GB of scratch space. Give a clone of another release to
time only the first row, with that code and with this in turns.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import nibabel
import numpy as np
from measure import isolated, machine, row

from mvhoib.inputs import bids
from mvhoib.inputs.folders import Folders
from mvhoib.inputs.subject import Scan
from mvhoib.settings.sections import Denoise
from mvhoib.settings.stages import SeriesSettings

# Every release's copy of this file has `Scan` and `extraction_time`.
_FIRST_AND_SECOND = """
import sys, time, images
for _ in range(2):
    start = time.process_time()
    images.extraction_time(images.Scan(sys.argv[1], "preprocessed"), "standard")
    print(time.process_time() - start)
"""


def extraction_time(scan: Scan, strategy: Any) -> float:
    """Return the CPU seconds for one scan, with imports and loading the atlas."""
    start = time.process_time()
    from mvhoib.imaging.atlas import from_name
    from mvhoib.imaging.extract import extract

    extract(scan, from_name("aal"), SeriesSettings(denoise=Denoise(strategy=strategy), tr=2.0))
    return time.process_time() - start


def compare(other: Path) -> None:
    """Print both checkouts' best times of three, for a process's first scan and its second."""
    times: dict[Path, list[list[float]]] = {other.resolve(): [], Path(__file__).parents[1]: []}
    with tempfile.TemporaryDirectory() as scratch:
        write_preprocessed(path := Path(scratch) / "bold.nii.gz", 200)
        for checkout in [*times] * 3:
            printed = subprocess.check_output(
                [sys.executable, "-c", _FIRST_AND_SECOND, path],
                cwd=checkout / "benchmarks",
                env=os.environ | {"PYTHONPATH": str(checkout / "workflow_scripts")},
            )
            times[checkout].append(list(map(float, printed.split())))
    row("Checkout", "First scan, CPU seconds", "Second scan", header=True)
    for checkout, seconds in times.items():
        row(checkout, *np.min(seconds, axis=0))


def write_preprocessed(path: Path, frames: int) -> None:
    """A gzipped float32 run on fMRIPrep's 2 mm grid, of 20 noisy frames over and over."""
    import gzip

    from nilearn.datasets import load_mni152_brain_mask

    mask, generator = load_mni152_brain_mask(2), np.random.default_rng(0)
    volumes = mask.get_fdata()[..., None] * generator.normal(1000, 10, (*mask.shape, 20))
    header = nibabel.Nifti1Image(volumes.astype(np.float32), mask.affine).header
    header.set_data_shape((*mask.shape, frames))
    header.set_data_offset(352)
    block = gzip.compress(volumes.astype(np.float32).tobytes("F"), 1)
    with open(path, "wb") as stream:
        stream.write(gzip.compress(header.binaryblock + bytes(4)))
        for _ in range(frames // 20):
            stream.write(block)


def write_raw(folder: Path) -> Scan:
    sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
    import phantom

    phantom.write_raw(folder, frames=40)
    scan = Scan(str(folder / "sub-01/func/sub-01_task-rest_bold.nii"), "raw")
    bids.add_companions(scan, Folders())
    return scan


def main() -> None:
    print(machine())
    row("Input", "Frames", "CPU seconds", "Peak GB", header=True)
    with tempfile.TemporaryDirectory() as scratch:
        for frames, strategy in ((200, "standard"), (200, "abide"), (2000, "standard")):
            write_preprocessed(path := Path(scratch) / "bold.nii.gz", frames)
            measured = isolated(extraction_time, Scan(str(path), "preprocessed"), strategy)
            row(f"preprocessed, 2 mm, {strategy}", frames, *measured)
        scan = write_raw(Path(scratch))
        short = nibabel.Nifti1Image.from_filename(scan.path, mmap=False)
        volumes = np.asarray(short.dataobj)
        for frames in (200, 2000):
            nibabel.Nifti1Image(np.tile(volumes, frames // 40), short.affine).to_filename(scan.path)
            row("raw, 3 mm, with a T1", frames, *isolated(extraction_time, scan, "standard"))


if __name__ == "__main__":
    if len(sys.argv) > 1:
        compare(Path(sys.argv[1]))
    else:
        main()
