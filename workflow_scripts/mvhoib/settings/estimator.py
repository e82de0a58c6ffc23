"""An estimator and its options, checked."""

import math
from dataclasses import dataclass, fields, replace
from numbers import Integral, Real
from typing import Any

from mvhoib.errors import InputError, suggestion
from mvhoib.settings.sections import EstimatorOptions, Information

OPTIONS = {
    "gaussian": ("shrinkage", "bias_correction"),
    "copula": ("shrinkage", "bias_correction"),
    "renyi": ("alpha", "sigma", "precision"),
    "renyi_excess": ("sigma", "precision"),
    "renyi_randomized": ("alpha", "sigma", "probes", "variance_reduction", "seed", "precision"),
}


def _is_positive(value: Any) -> bool:
    return isinstance(value, Real) and 0 < float(value) < math.inf


@dataclass(frozen=True)
class Estimator(EstimatorOptions):
    """An estimator's name with its options, which `mvhoib.oinfo` describes."""

    estimator: str = "gaussian"

    def __post_init__(self) -> None:
        name = self.estimator
        if name not in OPTIONS:
            known = f"Use one of {', '.join(OPTIONS)}.{suggestion(str(name), OPTIONS)}"
            raise InputError(f"There is no estimator '{name}'. {known}")
        for field in fields(EstimatorOptions):
            if field.name not in OPTIONS[name] and getattr(self, field.name) != field.default:
                takers = " or ".join(e for e in OPTIONS if field.name in OPTIONS[e])
                raise InputError(f"{field.name} has no effect on {name}. Drop it, or use {takers}.")
        rules = {
            "shrinkage": (
                isinstance(self.shrinkage, Real) and 0 <= self.shrinkage < 1,
                "at least 0 and below 1",
            ),
            "alpha": (_is_positive(self.alpha), "a positive number"),
            "sigma": (self.sigma == "median" or _is_positive(self.sigma), "positive, or 'median'"),
            "probes": (isinstance(self.probes, Integral) and self.probes > 0, "a positive integer"),
            "seed": (isinstance(self.seed, Integral) and self.seed >= 0, "an integer from 0"),
            "precision": (self.precision in ("exact", "fast"), "'exact' or 'fast'"),
        }
        for option, (valid, expected) in rules.items():
            if not valid:
                raise InputError(f"{option} is {getattr(self, option)!r}. It must be {expected}.")
        if name == "renyi_randomized" and self.alpha == 1:
            raise InputError("renyi_randomized cannot take alpha = 1. Use 1.01, or renyi.")

    @property
    def from_correlations(self) -> bool:
        """Whether its values are functions of a correlation matrix, and so cheap to compute."""
        return self.estimator in ("gaussian", "copula")

    @property
    def rounds(self) -> bool:
        """Whether `precision: fast` applies. The other Renyi estimators keep it for `tested`."""
        return self.precision == "fast" and self.alpha == 2 and self.estimator != "renyi_randomized"

    def require_correlations(self, function: str) -> None:
        """Raise InputError for `function` unless the estimator is Gaussian or copula."""
        if not self.from_correlations:
            raise InputError(
                f"{function} needs a Gaussian density, which {self.estimator} does not have. Use "
                "gaussian or copula."
            )

    @property
    def tested(self) -> "Estimator":
        """The estimator whose values are compared between groups.

        Plain Renyi values would differ with the scans' length, smoothness and spikes.
        """
        return self if self.from_correlations else self.among("renyi_excess", self)

    @classmethod
    def among(cls, name: str, options: EstimatorOptions) -> "Estimator":
        """Build the named estimator, with those of the options that apply to it."""
        return cls(name, **{key: getattr(options, key) for key in OPTIONS[name]})

    @classmethod
    def of_pairs(cls, options: Information) -> "Estimator":
        """Build the graph's estimator. Pairs are always exact, so it does not take `precision`."""
        return replace(cls.among(options.pairwise, options), precision="exact")

    def settings(self) -> dict[str, Any]:
        """Return the name and the options that determine the values, as plain Python values."""
        values = {}
        for key in ("estimator", *OPTIONS[self.estimator]):
            value = getattr(self, key)
            default_type = type(getattr(Estimator, key))  # Python's type, not NumPy's
            values[key] = value if isinstance(value, str) else default_type(value)
        if not self.rounds:
            values.pop("precision", None)
        return values
