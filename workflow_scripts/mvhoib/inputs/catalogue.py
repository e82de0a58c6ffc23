"""The label atlases that nilearn fetches, by name, and what is known of them unfetched."""

from typing import Any

from mvhoib.settings.sections import AtlasChoice

ATLASES: dict[str, tuple[str, dict[str, Any]]] = {
    "aal": ("aal", {"version": "SPM12"}),  # nilearn's default is AAL3
    "aal3": ("aal", {"version": "3v2"}),
    "destrieux": ("destrieux_2009", {"lateralized": True}),
    "harvard_oxford": ("harvard_oxford", {"atlas_name": "cortl-maxprob-thr25-2mm"}),
    "harvard_oxford_subcortical": ("harvard_oxford", {"atlas_name": "sub-maxprob-thr25-2mm"}),
    "juelich": ("juelich", {"atlas_name": "maxprob-thr25-2mm"}),
    "pauli": ("pauli_2017", {"atlas_type": "deterministic"}),
    "talairach": ("talairach", {"level_name": "ba"}),
    **{f"yeo_{n}": ("yeo_2011", {"n_networks": n, "thickness": "thick"}) for n in (7, 17)},
    **{
        f"basc_{n}": ("basc_multiscale_2015", {"resolution": n, "version": "sym"})
        for n in (7, 12, 20, 36, 64, 122, 197, 325, 444)
    },
    **{
        f"schaefer_{n}": ("schaefer_2018", {"n_rois": n, "yeo_networks": 7, "resolution_mm": 2})
        for n in range(100, 1001, 100)
    },
}
CAUTIONS = {
    "talairach": "lies in Talairach space, and is laid on MNI images untransformed: regions are "
    "off by up to a centimetre, and each holds both hemispheres",
    "harvard_oxford_subcortical": "also has white matter, the whole cortex and the ventricles as "
    "regions",
    "juelich": "merges the two hemispheres in each region, and has tracts of white matter",
}

# Craddock's 200 regions, which ABIDE's series come in. The first of these tables that lies beside
# the sample sheet gives their coordinates.
CC200 = "cc200"
CC200_TABLES = ("cc200_regions.csv", "CC200_ROI_labels.csv")


def known_size(name: str) -> int | None:
    """Return an atlas's number of regions, or None if its name does not tell."""
    family, _, number = name.partition("_")
    numbered = int(number) if family in ("basc", "schaefer", "yeo") and number.isdecimal() else None
    return {"aal": 116, CC200: 200}.get(name, numbered)


def caution(atlas: AtlasChoice) -> str:
    """Return the sentence that users of a named atlas must read, if it has one."""
    if atlas.files or atlas.name not in CAUTIONS:
        return ""
    return f"The atlas {atlas.name} {CAUTIONS[atlas.name]}."


def nilearn_call(name: str) -> tuple[str, dict[str, Any]]:
    """Return the name and arguments of the `nilearn.datasets` function that fetches an atlas."""
    return f"fetch_atlas_{ATLASES[name][0]}", ATLASES[name][1]
