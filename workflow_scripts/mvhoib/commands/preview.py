"""What can be known of images from their headers and confounds alone."""

from dataclasses import replace
from typing import Any

import numpy as np

from mvhoib.errors import UnusableScan
from mvhoib.imaging import confounds, parcellation, timing
from mvhoib.imaging.cifti import DenseRun
from mvhoib.imaging.extract import Extraction, denoised, open_scan, strategy_for, warnings_about
from mvhoib.imaging.images import open_image
from mvhoib.inputs.subject import Scan
from mvhoib.series import blocks, frame_times
from mvhoib.series.runs import read_runs
from mvhoib.settings.stages import SeriesSettings


def preview(scans: list[Scan], atlas: Any, settings: SeriesSettings) -> dict[str, Any]:
    """Return a subject's `frames` and `mean_fd`. Raise what a run would, without reading voxels."""
    frames = 0
    displacements = []
    task_runs = []
    warnings = []
    for scan in scans:
        if not scan.is_image:
            uncut = replace(scan, cut=None)
            frames += len(read_runs([uncut], atlas.regions, None, settings).series)
            continue
        strategy = strategy_for(scan, settings)
        warnings += warnings_about(scan, settings)
        min_overlap = settings.qc.min_overlap
        run, tr, regressors = open_scan(scan, strategy, settings.tr)
        for companion in filter(None, (scan.t1, scan.mask)):
            open_image(companion)
        if isinstance(run, DenseRun):
            run.labels(atlas)
        elif scan.kind == "raw":
            timing.slice_times(scan, run, tr, settings.slice_order)
        elif (
            overlap := parcellation.coverage(atlas, run, np.ones(run.shape, bool))[1]
        ) < min_overlap:
            raise UnusableScan(parcellation.low_overlap(run, overlap, min_overlap))
        stand_in = np.sin(np.arange(run.frames))[:, None]  # any series shows the frames kept
        one = np.ones(1)
        start = max(strategy.drop_first, confounds.first_steady_frame(regressors))
        try:
            cleaned = denoised(
                Extraction(stand_in, regressors, one, one, 1, [], 0, None), start, strategy, tr
            )
        except UnusableScan as error:
            raise UnusableScan(f"{run.name}: {error}") from error
        frames += len(cleaned.series)
        displacements.append(cleaned.confounds.get(confounds.FD))
        if scan.cut:
            task_runs.append(frame_times.run_of_image(scan, cleaned, settings))
    of_blocks = {}
    if len(task_runs) == len(scans):
        condition = blocks.cut_condition(task_runs)
        frames = len(condition.series)
        warnings += condition.warnings
        of_blocks = condition.quality | {"read_as": list(dict.fromkeys(condition.read_as))}
    moved = [values for values in displacements if values is not None]
    mean_fd = float(np.concatenate(moved).mean()) if 0 < len(moved) == len(displacements) else None
    return {
        "frames": frames,
        "mean_fd": mean_fd,
        "dead_regions": [],
        "warnings": list(dict.fromkeys(warnings)),
    } | of_blocks
