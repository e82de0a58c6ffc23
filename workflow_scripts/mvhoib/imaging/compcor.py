"""Which of fMRIPrep's confounds are the anatomical CompCor components (Behzadi et al. 2007)."""

import re

from mvhoib.errors import UnusableScan
from mvhoib.imaging.sidecars import read_sidecar
from mvhoib.imaging.strategies import Strategy
from mvhoib.inputs.bids import natural

_PREFIXES = {"CSF": "c", "WM": "w"}  # since fMRIPrep 21; before, all are a_comp_cor
_COMPONENT_HIGH_PASS = 1 / 128  # Hz, which fMRIPrep applies before it finds the components


def is_compcor_term(name: str) -> bool:
    return bool(re.fullmatch(r"[acw]_comp_cor_\d+|cosine_?\d+", name))


def acompcor_columns(
    header: list[str], sidecar: str | None, strategy: Strategy, path: str
) -> list[str]:
    """Name the first retained components of CSF and of white matter.

    They hold no slow drift, so fMRIPrep's cosines follow unless the strategy's filter removes it.
    """
    described = read_sidecar(sidecar) if sidecar else {}
    described = {name: entry for name, entry in described.items() if isinstance(entry, dict)}
    retained = [
        name
        for name in sorted(header, key=natural)
        if described.get(name, {}).get("Retained", True)
    ]
    columns = []
    for mask, prefix in _PREFIXES.items():
        components = [name for name in retained if name.startswith(f"{prefix}_comp_cor_")] or [
            name
            for name in retained
            if name.startswith("a_comp_cor_") and described.get(name, {}).get("Mask") == mask
        ]
        if not components:
            fix = "Run fMRIPrep 1.4 or later" if sidecar else "Copy its .json beside it"
            raise UnusableScan(
                f"{path} shows no aCompCor component of {mask}. {fix}, or choose another "
                "denoise.strategy."
            )
        columns += components[: strategy.acompcor]
    if (strategy.high_pass or 0) < _COMPONENT_HIGH_PASS:
        columns += [name for name in header if name.startswith("cosine") and is_compcor_term(name)]
    return columns
