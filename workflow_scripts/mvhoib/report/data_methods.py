"""The methods' sentences on the participants, the regions, the scans and the software."""

from itertools import groupby
from pathlib import PurePath

from mvhoib.inputs.catalogue import caution
from mvhoib.inputs.regions import Regions, as_in_aal
from mvhoib.report import exclusions
from mvhoib.report.findings import Findings
from mvhoib.report.phrases import counted, listed
from mvhoib.report.provenance import versions
from mvhoib.report.wording import wording_of

_MOST_NAMED = 25
_AAL = "the AAL atlas (Tzourio-Mazoyer et al. 2002)"
_ATLASES = {  # by the first word of their names
    "aal": _AAL,
    "aal3": "the AAL3 atlas (Rolls et al. 2020)",
    "basc": "the multiscale BASC atlas (Bellec et al. 2010)",
    "cc200": "the CC200 atlas (Craddock et al. 2012)",
    "destrieux": "the Destrieux atlas (Destrieux et al. 2010)",
    "harvard": "the Harvard-Oxford atlas (Desikan et al. 2006)",
    "juelich": "the Jülich atlas (Eickhoff et al. 2005)",
    "pauli": "the CIT168 atlas of subcortical nuclei (Pauli et al. 2018)",
    "schaefer": "the Schaefer atlas (Schaefer et al. 2018)",
    "talairach": "the Talairach atlas of Brodmann areas (Lancaster et al. 2000)",
    "yeo": "the Yeo atlas (Yeo et al. 2011)",
}
_LIBRARIES = {
    "numpy": "NumPy",
    "scipy": "SciPy",
    "scikit-learn": "scikit-learn",
    "torch": "PyTorch",
    "nilearn": "nilearn",
}


def participants(findings: Findings) -> list[str]:
    sites = len({person.site for person in findings.cohort.participants})
    origin = f" from {sites} sites" if sites > 1 else ""
    limits = findings.settings.qc
    return [
        f"We analysed {wording_of(findings).sample}{origin}.",
        f"A scan needed at least {limits.min_frames} frames, and a signal in at least "
        f"{1 - limits.max_dead_share:.0%} of the regions.",
        *exclusions.in_words(findings),
    ]


def _atlas(findings: Findings) -> str:
    """Name the atlas, by its setting, its regions' names or its file."""
    choice, names = findings.settings.atlas, findings.cohort.regions.names
    if findings.simulated:
        return "a simulated atlas"
    if choice.name and not choice.files and (known := _ATLASES.get(choice.name.split("_")[0])):
        return known
    if not all(map(str.isdecimal, names)) and as_in_aal(names):
        return _AAL
    if all(name.partition("Networks_")[0] in ("7", "17") for name in names):
        return _ATLASES["schaefer"]
    if choice.files:
        return f"the atlas in the file {PurePath(choice.files[0]).name}"
    return _ATLASES.get(choice.name or "", "")


def _ranges(regions: Regions) -> str:
    """Spell the regions' numbers in their atlas, as in "1 to 20 and 25"."""
    numbered = enumerate(sorted(regions.atlas_numbers))
    runs = [[n for _, n in run] for _, run in groupby(numbered, lambda item: item[1] - item[0])]
    return listed([f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs])


def _regions(findings: Findings) -> list[str]:
    settings, regions, atlas = findings.settings, findings.cohort.regions, _atlas(findings)
    frames = sorted({person.covariates["frames"] for person in findings.cohort.participants})
    length = f"{frames[0]} to {frames[-1]}" if len(frames) > 1 else frames[0]
    source = f" of {atlas}" if atlas else ", as defined in the input files"
    sentences = [f"Each scan had {length} frames of {len(regions)} regions{source}."]
    if settings.regions.keep or settings.regions.drop or settings.series.columns:
        sentences.append(f"These were a subset, with the numbers {_ranges(regions)}.")
    if len(regions) <= _MOST_NAMED and not all(map(str.isdecimal, regions.names)):
        sentences.append(f"The regions were {listed(regions.names)}.")
    if networks := list(findings.networks):
        names = f": {listed(networks)}" * (len(networks) <= _MOST_NAMED)
        sentences.append(
            f"They were grouped into {counted(len(networks), findings.grouping)}{names}."
        )
    return sentences


def scans(findings: Findings) -> list[str]:
    """Say how the regions were defined, and how their series were prepared."""
    settings, sentences = findings.settings, _regions(findings)
    if settings.images.xcpd:
        sentences.append(
            "XCP-D denoised and parcellated the series, and its outlier frames were removed."
        )
    if findings.kinds != ["series"]:
        from mvhoib.imaging.strategies import describe

        sentences += [*describe(settings, "raw" in findings.kinds), caution(settings.atlas)]
        sentences += [
            f"For {counted(count, 'scan')}, denoising did not include {step.replace('_', ' ')}, "
            "because the data for it were missing."
            for step, count in findings.cohort_record["skipped"].items()
        ]
    elif not settings.images.xcpd:
        sentences.append("The analysis started from these regional time series.")
    if settings.events:
        sentences.append(
            "Each condition was cut from the denoised runs at the times of its events, delayed by "
            f"{settings.events_delay:g} s. The pieces had the same lengths in all of a "
            "participant's conditions. Each piece was centred, and the canonical evoked response "
            "was regressed out."
        )
    return sentences


def software(findings: Findings) -> list[str]:
    installed = versions()
    libraries = [f"{name} {installed[key]}" for key, name in _LIBRARIES.items() if installed[key]]
    snakemake = " ".join(filter(None, ["Snakemake", installed["snakemake"]]))
    return [
        f"The analysis was run with mvhoib {installed['mvhoib']} and {snakemake} (Mölder et al. "
        f"2021), on Python {installed['python']} with {listed(libraries)}.",
        f"The random seed was {findings.settings.seed}.",
    ]
