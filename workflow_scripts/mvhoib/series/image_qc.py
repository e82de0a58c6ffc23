"""QC of series that came from images: motion, coverage, and registration."""

from pathlib import Path
from typing import Any

import numpy as np

from mvhoib.base import tables
from mvhoib.imaging.confounds import FD
from mvhoib.imaging.extract import Extraction
from mvhoib.imaging.overlay import Overlay
from mvhoib.series import picture, stored


def _displacement(extractions: list[Extraction]) -> np.ndarray | None:
    known = all(FD in extraction.confounds for extraction in extractions)
    return (
        np.concatenate([extraction.confounds[FD] for extraction in extractions]) if known else None
    )


def measure(extractions: list[Extraction], names: tuple[str, ...]) -> dict[str, Any]:
    """Summarise motion, coverage and alignment over one person's runs, for qc.json."""
    displacement = _displacement(extractions)
    coverage = np.min([extraction.coverage for extraction in extractions], 0)
    measured = [
        extraction.registration and extraction.registration.alignment for extraction in extractions
    ]
    return {
        "alignment": min(
            (
                round(alignment_value, 3)
                for alignment_value in measured
                if isinstance(alignment_value, float)
            ),
            default=None,
        ),
        "dropped_frames": sum(extraction.dropped for extraction in extractions),
        "mean_fd": None if displacement is None else float(displacement.mean()),
        "censored_frames": sum(int((~extraction.good).sum()) for extraction in extractions),
        "overlap": min(extraction.overlap for extraction in extractions),
        "skipped": sorted({step for extraction in extractions for step in extraction.skipped}),
        "coverage": dict(zip(names, coverage.astype(float).round(3).tolist())),
    }


def left_out(extractions: list[Extraction]) -> list[str]:
    """Say which kinds of frame and region the images lost, and why."""
    notes = []
    if any(extraction.dropped for extraction in extractions):
        notes.append("first frames, as not yet steady or by denoise.drop_first")
    if not all(extraction.good.all() for extraction in extractions):
        notes.append("frames that moved over denoise.scrub_fd, or that XCP-D flagged")
    if any(np.isnan(extraction.series).any() for extraction in extractions):
        notes.append("regions with no signal or too little coverage, which count as dead")
    return notes


def write_confounds(folder: Path, extractions: list[Extraction]) -> None:
    """Write the motion and tissue signals that were used, and which frames were kept."""
    rows = [
        {
            "run": run,
            "kept": int(kept),
            **{name: float(column[frame]) for name, column in extraction.confounds.items()},
        }
        for run, extraction in enumerate(extractions, 1)
        for frame, kept in enumerate(extraction.good)
    ]
    tables.write_table(
        folder / stored.CONFOUNDS, rows, list(dict.fromkeys(key for row in rows for key in row))
    )


def registration_panel(overlay: Overlay, alignment: float | None, atlas: Any) -> picture.Panel:
    lines = (
        "the template's brain and white matter" if overlay.on_template else "the atlas's regions"
    )
    measured = "not measured" if alignment is None else f"{alignment:.2f}"
    return f"The mean image, then under {lines}. Alignment: {measured}", overlay.draw(atlas)


def panels(extractions: list[Extraction], atlas: Any, least_coverage: float) -> list[picture.Panel]:
    """Draw the QC picture's panels of registration, coverage and motion."""
    drawn = [
        registration_panel(registration.overlay, registration.alignment, atlas)
        for registration in (extraction.registration for extraction in extractions)
        if registration
    ]
    coverage = np.min([extraction.coverage for extraction in extractions], 0)
    coverage_bars = picture.bars(coverage, 1.0, coverage < least_coverage)
    drawn.append(("Coverage of each region, 0 to 100%", coverage_bars))
    if (displacement := _displacement(extractions)) is not None:
        censored = ~np.concatenate([extraction.good for extraction in extractions])
        title = f"Displacement by frame, 0 to 1 mm (mean {displacement.mean():.2f}; red: censored)"
        drawn.append((title, picture.bars(displacement, 1.0, censored)))
    return drawn
