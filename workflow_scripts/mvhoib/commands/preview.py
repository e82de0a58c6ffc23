"""What can be known of images from their headers and confounds alone."""

from typing import Any

import numpy as np

from mvhoib.errors import UnusableScan
from mvhoib.imaging import confounds, parcellation, timing
from mvhoib.imaging.cifti import DenseRun
from mvhoib.imaging.extract import Extraction, denoised, open_scan, strategy_for
from mvhoib.imaging.images import open_image
from mvhoib.inputs.subject import Scan
from mvhoib.series.read import read_values
from mvhoib.settings.stages import SeriesSettings


def preview(scans: list[Scan], atlas: Any, settings: SeriesSettings) -> dict[str, Any]:
    """One person's `frames` and `mean_fd`. Raises what the run would, short of reading voxels."""
    frames, displacements = 0, []
    for scan in scans:
        if not scan.is_image:
            frames += len(
                read_values(scan.path, atlas.regions, settings.layout, settings.selection).values
            )
            continue
        strategy, least = strategy_for(scan, settings), settings.qc.min_overlap
        run, tr, known = open_scan(scan, strategy, settings.tr)
        for companion in filter(None, (scan.t1, scan.mask)):
            open_image(companion)
        if isinstance(run, DenseRun):
            run.labels(atlas)
        elif scan.kind == "raw":
            timing.slice_times(scan, run, tr, settings.slice_order)
        elif (overlap := parcellation.coverage(atlas, run, np.ones(run.shape, bool))[1]) < least:
            raise UnusableScan(parcellation.low_overlap(run, overlap, least))
        stand_in, one = np.sin(np.arange(run.frames))[:, None], np.ones(1)
        start = max(strategy.drop_first, confounds.first_steady_frame(known))
        try:
            found = denoised(
                Extraction(stand_in, known, one, one, 1, [], 0, None), start, strategy, tr
            )
        except UnusableScan as error:
            raise UnusableScan(f"{run.name}: {error}") from error
        frames += len(found.series)
        displacements.append(found.confounds.get(confounds.FD))
    moved = [own for own in displacements if own is not None]
    mean_fd = float(np.concatenate(moved).mean()) if 0 < len(moved) == len(displacements) else None
    return {"frames": frames, "mean_fd": mean_fd, "dead_regions": []}
