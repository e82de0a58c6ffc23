"""Telling the nuisance signals that tools save beside the regions' series."""

import re
from collections.abc import Sequence

import numpy as np

from mvhoib.base.titles import key

_TISSUES = "global|gs|(whole)?brain|csf|cerebrospinalfluid|(lateral)?ventricles|whitematter|wm"
_SIGNALS = (
    rf"(mean|avg)?({_TISSUES}|gr[ae]ymatter|gm|csfwm|wmcsf)(signal)?(mean)?",
    r"(global(signal)?|csf|cerebrospinalfluid|whitematter|wm)(mean|pc)\d+",
    r"gsr|background|meansignal",
    r"(mean|rms)?(framewisedisplacement|fd)(power|jenkinson|mm)?|rmsd|enorm|\w*dvars",
    r"(trans|rot)(lation|ation)?[xyz]|[xyz](trans|rot)(lation|ation)?|(motion|[tr])[xyz]",
    r"roll|pitch|yaw|(motion|realignment|rp|scrubbing|censor|outliers?|tmask)\d*",
    r"([atcwe]?compcor((detrend)?pc)?|edgecomp|(motion|nonsteadystate)outlier|aromamotion)\d*",
    r"(cosine|drift|(linear|quadratic)?trend)\d*|constant|intercept",
    r"pulse|heartrate|cardiac|respiration|respiratory|rvt|(pet)?co2",
)
_NUISANCE = re.compile(f"({'|'.join(_SIGNALS)})(filtered)?(derivative1?|dt)?(power2|sq)?")


def nuisance_labels(labels: Sequence[str]) -> list[str]:
    """Return the labels that name a tissue, motion, physiology or a regressor, and no region."""
    keys = list(map(key, labels))
    shifts = ("x", "y", "z") if "rotx" in keys else ()  # as fMRIPrep named them before 1.2
    return [
        label for label, name in zip(labels, keys) if name in shifts or _NUISANCE.fullmatch(name)
    ]


def flag_labels(labels: Sequence[str], values: np.ndarray) -> list[str]:
    """Return the labels of the few columns that hold only 0 and 1, and so mark frames."""
    is_flag = np.isin(values, (0, 1)).all(0) & (values != values[0]).any(0)
    if 2 * is_flag.sum() >= len(labels):
        return []
    return [label for label, flag in zip(labels, is_flag) if flag]
