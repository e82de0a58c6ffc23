"""Fetching ABIDE I where there is a network."""

from pathlib import Path

from mvhoib.errors import InputError

TABLE = Path("ABIDE_pcp/Phenotypic_V1_0b_preprocessed1.csv")
_SERIES = {"abide": "rois_aal", "abide_cc200": "rois_cc200"}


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
            f"ABIDE could not be downloaded to {Path(table).parent} ({error}). Try again where "
            "there is a network, or point `samples` at a local copy."
        ) from error
