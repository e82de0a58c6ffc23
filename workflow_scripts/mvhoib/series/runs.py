"""One person's scans, of any kind, as one series with its quality."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from mvhoib.inputs.regions import Regions
from mvhoib.inputs.subject import Scan
from mvhoib.series import qc
from mvhoib.series.read import read_values
from mvhoib.settings.stages import SeriesSettings

if TYPE_CHECKING:
    from mvhoib.imaging.extract import Extraction


@dataclass(frozen=True)
class Runs:
    """`quality` goes to qc.json. `extractions` are those of the images."""

    series: np.ndarray
    quality: dict[str, Any]
    extractions: list["Extraction"]


def read_runs(scans: list[Scan], regions: Regions, atlas: Any, settings: SeriesSettings) -> Runs:
    """Only images need the `atlas`."""
    runs, extractions, orientations = [], [], []
    for scan in scans:
        if scan.is_image:
            from mvhoib.imaging.extract import extract

            extractions.append(extract(scan, atlas, settings))
            runs.append(extractions[-1].series)
        else:
            found = read_values(scan.path, regions, settings.layout, settings.selection)
            runs.append(found.values)
            orientations.append(found.orientation)
    series = qc.joined(runs)
    quality = qc.measure(series, regions.names) | {"runs": len(runs), "orientations": orientations}
    if extractions:
        from mvhoib.series import image_qc

        quality |= image_qc.measure(extractions, regions.names)
    return Runs(series, quality, extractions)
