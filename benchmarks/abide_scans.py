"""ABIDE's region series, in which the benchmarks plant effects."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import mvhoib

_CONTROL = 2  # in the column DX_GROUP


@cache
def real_scans(
    table: Path, site: str, controls_only: bool = False, count: int = 120
) -> list[np.ndarray]:
    """Read a site's first scans (frames, AAL regions), from `rois_aal` beside the table."""
    listed = pd.read_csv(table)
    if controls_only:
        listed = listed[listed["DX_GROUP"] == _CONTROL]
    names = listed["FILE_ID"][listed["SITE_ID"].str.startswith(site)]
    files = [file for name in names for file in table.parent.glob(f"rois_aal/{name}_*")]
    return [mvhoib.read_series(file).to_numpy() for file in files[:count]]
