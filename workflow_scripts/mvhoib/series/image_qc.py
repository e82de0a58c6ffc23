"""QC of series that came from images: motion, coverage, and the atlas over the mean image."""

from pathlib import Path
from typing import Any

import numpy as np
from nibabel import orientations
from nibabel.affines import voxel_sizes
from PIL import Image

from mvhoib import tables
from mvhoib.imaging.confounds import FD
from mvhoib.imaging.extract import Extraction
from mvhoib.series import picture

CONFOUNDS = "confounds.tsv"
_HEIGHT = 150


def _displacement(extractions: list[Extraction]) -> np.ndarray | None:
    known = all(FD in extraction.confounds for extraction in extractions)
    return np.concatenate([e.confounds[FD] for e in extractions]) if known else None


def measure(extractions: list[Extraction], names: tuple[str, ...]) -> dict[str, Any]:
    displacement, coverage = (
        _displacement(extractions),
        np.min([e.coverage for e in extractions], 0),
    )
    return {
        "mean_fd": None if displacement is None else float(displacement.mean()),
        "censored_frames": sum(int((~e.good).sum()) for e in extractions),
        "overlap": min(e.overlap for e in extractions),
        "skipped": sorted({step for e in extractions for step in e.skipped}),
        "coverage": dict(zip(names, coverage.astype(float).round(3).tolist())),
    }


def write_confounds(folder: Path, extractions: list[Extraction]) -> None:
    """The motion and tissue signals that were used, and which frames were kept."""
    rows = [
        {
            "run": run,
            "kept": int(kept),
            **{name: float(v[frame]) for name, v in e.confounds.items()},
        }
        for run, e in enumerate(extractions, 1)
        for frame, kept in enumerate(e.good)
    ]
    tables.write_table(
        folder / CONFOUNDS, rows, list(dict.fromkeys(key for row in rows for key in row))
    )


def overlay(extraction: Extraction) -> Image.Image:
    """A sagittal, a coronal and two axial slices of the mean image, with the regions' outlines."""
    turn = orientations.io_orientation(extraction.affine)
    mean, labels = (
        orientations.apply_orientation(v, turn) for v in (extraction.mean, extraction.labels)
    )
    extent = voxel_sizes(extraction.affine)[np.argsort(turn[:, 0])] * mean.shape
    grey = (255 * (mean / max(np.quantile(mean, 0.995), 1e-9)).clip(0, 1)).astype(np.uint8)
    tiles = []
    for axis, share in ((0, 0.4), (1, 0.5), (2, 0.35), (2, 0.65)):
        across, up = np.delete(extent, axis)
        size, at = (
            (max(1, round(_HEIGHT * across / up)), _HEIGHT),
            int(np.quantile(np.nonzero(labels)[axis], share)),
        )
        anatomy, regions = (
            np.array(
                Image.fromarray(np.rot90(v.take(at, axis))).resize(size, Image.Resampling.NEAREST)
            )
            for v in (grey, labels.astype(np.int32))
        )
        tile = np.repeat(anatomy[..., None], 3, -1)
        tile[(regions != np.roll(regions, 1, 0)) | (regions != np.roll(regions, 1, 1))] = (
            picture.RED
        )
        tiles.append(tile)
    image = Image.fromarray(np.hstack(tiles))
    image.thumbnail((picture.WIDTH, _HEIGHT))
    return image


def panels(extractions: list[Extraction], least_coverage: float) -> list[picture.Panel]:
    drawn = [
        (f"Atlas over the mean image ({e.overlap:.0%} covered)", overlay(e)) for e in extractions
    ]
    coverage = np.min([extraction.coverage for extraction in extractions], 0)
    drawn.append(
        (
            "Coverage of each region, 0 to 100%",
            picture.bars(coverage, 1.0, coverage < least_coverage),
        )
    )
    if (displacement := _displacement(extractions)) is not None:
        censored = ~np.concatenate([extraction.good for extraction in extractions])
        title = f"Displacement by frame, 0 to 1 mm (mean {displacement.mean():.2f}; red: censored)"
        drawn.append((title, picture.bars(displacement, 1.0, censored)))
    return drawn
