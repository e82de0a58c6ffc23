"""Whether Gaussian tensors are written out. Nothing reads them, so no result depends on it."""

import shutil
from collections.abc import Sequence
from math import comb
from pathlib import Path

from mvhoib.settings.sections import StoreTensors
from mvhoib.workflow.stages import Stage


def free_bytes(folder: Path) -> int:
    """Return the free space on the disk that holds this folder, or will hold it."""
    return shutil.disk_usage(next(p for p in (folder.resolve() / "_").parents if p.exists())).free


def other_bytes(subjects: int, regions: int, frames: int = 200) -> float:
    """Estimate the size of all but the tensors: series, pairs and summaries."""
    return subjects * regions * (14.0 * frames + 18 * regions)


def stores_tensors(
    choice: StoreTensors,
    stages: Sequence[Stage],
    folders: Sequence[Path],
    regions: int,
    max_tuples: int,
) -> bool:
    """Decide whether to store. `auto` does if the tensors that the subjects' `folders` lack fit."""
    if choice != "auto" or not stages:
        return choice is True
    if any(comb(regions, stage.order) > max_tuples for stage in stages):
        return False
    missing = sum(
        2 * comb(regions, stage.order)
        for stage in stages
        for folder in folders
        if not stage.file(folder).exists()
    )
    return missing + other_bytes(len(folders), regions) < free_bytes(folders[0].parent)
