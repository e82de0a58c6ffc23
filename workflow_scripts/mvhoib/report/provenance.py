"""What made the results: versions, settings, seeds, devices and input checksums."""

import platform
from importlib.metadata import PackageNotFoundError, version
from typing import Any

from mvhoib import __version__
from mvhoib.base import store
from mvhoib.base.files import read_json
from mvhoib.report.findings import Findings
from mvhoib.settings.plain import plain
from mvhoib.settings.sections import WHERE_AND_HOW, Settings

_PACKAGES = (
    "snakemake torch torch-geometric numpy numba scipy scikit-learn pandas nilearn nibabel dipy"
)


def _version(package: str) -> str | None:
    try:
        return version(package)
    except PackageNotFoundError:
        return None


def versions() -> dict[str, str | None]:
    own = {"mvhoib": __version__, "python": platform.python_version()}
    return {**own, **{package: _version(package) for package in _PACKAGES.split()}}


def recorded(settings: Settings) -> dict[str, Any]:
    """List the settings, without those that say only where and how fast the work is done."""
    return {key: value for key, value in plain(settings).items() if key not in WHERE_AND_HOW}


def provenance(findings: Findings) -> dict[str, Any]:
    """Collect the content of `provenance.json`."""
    return {
        "format": store.FORMAT_VERSION,
        "versions": versions(),
        "settings": recorded(findings.settings),
        "seeds": {
            "folds and training": findings.settings.seed,
            "probes": findings.settings.information.seed,
        },
        "devices": sorted({run["device"] for run in findings.runs}),
        "atlas": read_json(findings.results / "work" / "atlas.json")["image"],
        "checksum": "xxh3-128",
        "inputs": findings.cohort_record["inputs"],
    }
