"""Fetching ABIDE I, and AAL from its mirror, where there is a network."""

import hashlib
import io
import tarfile
from pathlib import Path
from urllib.request import urlopen

from mvhoib.base.files import atomic
from mvhoib.errors import InputError

TABLE = Path("ABIDE_pcp/Phenotypic_V1_0b_preprocessed1.csv")
_SERIES = {"abide": "rois_aal", "abide_cc200": "rois_cc200"}
AAL_MIRROR = "https://osf.io/s94qg/download"  # the one that nilearn 0.14 falls back to
AAL_SHA256 = "91e8ec62a293c2a28c8e7343f37abb978ab941c5e26fbc496945c66d073a2cd8"  # of AAL.nii
_MOST_BYTES = 50_000_000


def fetch_mirrored_aal(path: Path) -> None:
    """Store SPM12's AAL image here, if the mirror has the known one. Raises OSError otherwise."""
    with urlopen(AAL_MIRROR, timeout=60) as response:
        content = response.read(_MOST_BYTES)
    try:
        with tarfile.open(fileobj=io.BytesIO(content)) as archive:
            member = archive.extractfile("aal/atlas/AAL.nii")
            image = member.read(_MOST_BYTES) if member else b""
    except (tarfile.TarError, KeyError, EOFError) as error:
        raise OSError(f"{AAL_MIRROR} sent no archive of AAL") from error
    if hashlib.sha256(image).hexdigest() != AAL_SHA256:
        raise OSError(f"the image from {AAL_MIRROR} has the wrong checksum")
    with atomic(path) as scratch:
        scratch.write_bytes(image)


def fetch_abide(table: str, cohort: str) -> None:
    """Fetch the table to this path, and beside it the C-PAC `filt_noglobal` series."""
    from nilearn.datasets import fetch_abide_pcp

    if Path(table).parts[-2:] != TABLE.parts:
        raise InputError(f"samples is {table}. To download ABIDE, let it end in {TABLE}.")
    try:
        fetch_abide_pcp(
            data_dir=Path(table).parents[1],
            pipeline="cpac",
            band_pass_filtering=True,
            global_signal_regression=False,
            derivatives=[_SERIES[cohort]],
            quality_checked=False,
        )
    except OSError as error:
        raise InputError(
            f"ABIDE could not be downloaded to {Path(table).parent} ({error}). Try again with "
            "internet access, or point `samples` at a local copy."
        ) from error
