"""QC of series that came from images: motion, coverage, and registration."""

from pathlib import Path
from typing import Any

import numpy as np

from mvhoib import tables
from mvhoib.imaging.confounds import FD
from mvhoib.imaging.extract import Extraction
from mvhoib.imaging.overlay import Overlay
from mvhoib.series import picture

CONFOUNDS = "confounds.tsv"


def _displacement(extractions: list[Extraction]) -> np.ndarray | None:
    known = all(FD in extraction.confounds for extraction in extractions)
    return np.concatenate([e.confounds[FD] for e in extractions]) if known else None


def measure(extractions: list[Extraction], names: tuple[str, ...]) -> dict[str, Any]:
    displacement, coverage = (
        _displacement(extractions),
        np.min([e.coverage for e in extractions], 0),
    )
    measured = [e.registration and e.registration.alignment for e in extractions]
    return {
        "alignment": min((round(a, 3) for a in measured if isinstance(a, float)), default=None),
        "dropped_frames": sum(e.dropped for e in extractions),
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


def registration_panel(overlay: Overlay, alignment: float | None, atlas: Any) -> picture.Panel:
    lines = (
        "the template's brain and white matter" if overlay.on_template else "the atlas's regions"
    )
    measured = "not measured" if alignment is None else f"{alignment:.2f}"
    return f"The mean image, then under {lines}. Alignment: {measured}", overlay.draw(atlas)


def panels(extractions: list[Extraction], atlas: Any, least_coverage: float) -> list[picture.Panel]:
    drawn = [
        registration_panel(own.overlay, own.alignment, atlas)
        for own in (extraction.registration for extraction in extractions)
        if own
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
