"""The names under which tools save nuisance signals beside the regions' series."""

import re
from collections.abc import Sequence

from mvhoib.inputs.label_tables import key

_SIGNALS = (
    r"(mean|avg)?(global|wholebrain|csf|whitematter|wm|gr[ae]ymatter|gm|csfwm|wmcsf)(signal|mean)?",
    r"gsr?|background",
    r"(mean)?(framewisedisplacement|fd)(power|jenkinson)?|rmsd|\w*dvars",
    r"(trans|rot)(lation|ation)?[xyz]|[tr][xyz]|roll|pitch|yaw",
    r"(motion|realignment|rp|scrubbing|censor|outliers?|tmask)\d*",
    r"([atcwe]?compcor|edgecomp|cosine|(motion|nonsteadystate)outlier|aromamotion)\d*",
)
_NUISANCE = re.compile(f"({'|'.join(_SIGNALS)})(filtered)?(derivative1?|dt)?(power2|sq)?")


def nuisance_labels(labels: Sequence[str]) -> list[str]:
    """Return the labels that name a tissue, a measure of motion or a regressor, and no region."""
    keys = list(map(key, labels))
    shifts = ("x", "y", "z") if "rotx" in keys else ()  # as fMRIPrep named them before 1.2
    return [
        label for label, name in zip(labels, keys) if name in shifts or _NUISANCE.fullmatch(name)
    ]
