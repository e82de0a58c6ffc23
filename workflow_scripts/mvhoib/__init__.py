"""Higher-order interactions in resting-state fMRI.

The names in ``__all__`` are the public interface; the subpackages are internal. Names load on
first use, so that importing the package costs nothing.
"""

from importlib import import_module
from typing import Any

__version__ = "1.2.0"

_HOMES = {
    "Classifier": "scikit",
    "InputError": "errors",
    "Interactions": "information.interactions",
    "OInformation": "scikit",
    "by_frame": "information.parts",
    "estimate_cost": "information.measures",
    "gradient": "information.parts",
    "load": "information.interactions",
    "mutual_information": "information.measures",
    "oinfo": "information.measures",
    "parcellate": "imaging.parcellation",
    "read_series": "series.read",
    "search": "information.extremes",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'mvhoib' has no attribute {name!r}")
    return getattr(import_module(f"mvhoib.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
