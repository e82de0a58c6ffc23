"""Higher-order interactions in resting-state fMRI.

The names in ``__all__`` are the public interface; the subpackages are internal. Names load on
first use, so that importing the package costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "1.11.0"

_MODULE_OF = {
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
    "phiid": "information.decomposition",
    "plot_regions": "plotting",
    "plot_tuples": "plotting",
    "read_series": "series.read",
    "search": "information.extremes",
}
__all__ = [
    "Classifier",
    "InputError",
    "Interactions",
    "OInformation",
    "by_frame",
    "estimate_cost",
    "gradient",
    "load",
    "mutual_information",
    "oinfo",
    "parcellate",
    "phiid",
    "plot_regions",
    "plot_tuples",
    "read_series",
    "search",
]

# Editors and type checkers follow the imports. They must not see `__getattr__`, or they would
# accept any misspelt name.
if TYPE_CHECKING:
    from mvhoib.errors import InputError
    from mvhoib.imaging.parcellation import parcellate
    from mvhoib.information.decomposition import phiid
    from mvhoib.information.extremes import search
    from mvhoib.information.interactions import Interactions, load
    from mvhoib.information.measures import estimate_cost, mutual_information, oinfo
    from mvhoib.information.parts import by_frame, gradient
    from mvhoib.plotting import plot_regions, plot_tuples
    from mvhoib.scikit import Classifier, OInformation
    from mvhoib.series.read import read_series
else:

    def __getattr__(name: str) -> Any:
        if name not in _MODULE_OF:
            raise AttributeError(f"module 'mvhoib' has no attribute {name!r}")
        return getattr(import_module(f"mvhoib.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
