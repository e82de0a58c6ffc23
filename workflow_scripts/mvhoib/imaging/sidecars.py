"""An image's JSON sidecars, and what they and its name say about it."""

import os
import re
from typing import Any

from mvhoib.base import tables
from mvhoib.errors import InputError, UnusableScan
from mvhoib.inputs.subject import Scan

_DENOISED_NAME = re.compile(  # by XCP-D, C-PAC, AFNI, FIX, CONN and DPABI
    r"desc-(denoised|residual|cleaned|interpolated)[A-Za-z]*|^errts|_clean(?=[._])|^denoised"
    r"|^niftiDATA|^ds?wa?u|^(Filtered|CovRegressed)_4DVolume"
)


def read_sidecar(path: str) -> dict[str, Any]:
    try:
        return tables.read_json_object(path)
    except InputError as error:
        raise UnusableScan(str(error)) from error


def sidecar(scan: Scan) -> dict[str, Any]:
    """Merge the scan's JSON sidecars, with the nearer ones overriding."""
    return {key: value for path in scan.sidecars for key, value in read_sidecar(path).items()}


def signs_of_denoising(scan: Scan) -> list[str]:
    """List what shows that another tool has denoised this image."""
    in_name = _DENOISED_NAME.search(os.path.basename(scan.path))
    signs = [f"{in_name[0]} in its name"] if in_name else []
    metadata = sidecar(scan)
    for field in ("NuisanceParameters", "SoftwareFilters"):
        if metadata.get(field) not in (None, {}, "none", "n/a"):
            signs.append(f"{field} in its sidecar")
    return signs
