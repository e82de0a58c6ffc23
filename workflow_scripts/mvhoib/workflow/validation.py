"""Faults of the settings that the schema cannot see."""

import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from mvhoib.base.titles import column_key
from mvhoib.errors import InputError, suggestion
from mvhoib.imaging.strategies import strategy_of
from mvhoib.inputs import bids
from mvhoib.inputs.catalogue import ATLASES, CC200
from mvhoib.inputs.subject import Scan, Subject, is_cifti
from mvhoib.models.registry import BASELINE, METHODS, adjustment_problems
from mvhoib.settings.estimator import Estimator
from mvhoib.settings.sections import AtlasChoice, Settings
from mvhoib.workflow.partitions import minutes_of

_TEMPLATES = re.compile("MNI|UNCInfant|dhcp|NKI|OASIS|Fischer|Talairach")
_TABLES_OF_TUPLES = (
    *("effects", "discoveries", "strongest", "all_pairs", "cluster_edges", "contrasts"),
    *("interactions", "edges", "confirmation", "replication", "hypotheses"),
)


def _unknown(kind: str, name: str, known: Iterable[str]) -> str:
    hint = suggestion(name, known) or f" Use one of {', '.join(known)}."
    return f"there is no {kind} '{name}'.{hint}"


def _atlas_problems(atlas: AtlasChoice, has_images: bool) -> Iterator[str]:
    for key, file in (("image", atlas.image), ("labels", atlas.labels), ("maps", atlas.maps)):
        if file and not os.path.isfile(file):
            yield f"atlas.{key} is {file}, which is not a file. Check the path."
    if atlas.image and atlas.maps:
        yield "atlas has both image and maps. Keep one."
    if has_images and atlas.labels and atlas.name and not (atlas.image or atlas.maps):
        yield "atlas has both name and labels. For images, keep one, or add atlas.image."
    if atlas.name == CC200 and has_images and not atlas.image:
        yield "we cannot fetch the image of cc200. Give it in atlas.image."
    if atlas.name and atlas.name not in (*ATLASES, CC200):
        yield _unknown("atlas", atlas.name, [*ATLASES, CC200])


def _method_problems(settings: Settings) -> Iterator[str]:
    steps = strategy_of(settings.denoise)
    if (steps.high_pass or 0) >= (steps.low_pass or float("inf")):
        yield (
            "denoise.high_pass is not below low_pass, so the filter would remove the whole signal."
        )
    try:
        for name in (settings.estimator, settings.information.pairwise):
            Estimator.among(name, settings.information)
    except InputError as error:
        yield f"information: {error}"
    for model in settings.models:
        if model not in (known := [*METHODS, BASELINE]):
            yield _unknown("model", model, known)
    yield from adjustment_problems(settings.models, settings.training)


def _label_problems(settings: Settings) -> Iterator[str]:
    if settings.negative_label and settings.negative_label == settings.positive_label:
        yield "negative_label is the same as positive_label. Name the other group."
    if not settings.samples and (
        settings.target or settings.levels or settings.design != "independent"
    ):
        yield "the demo has two groups. Give `samples` for another design."
    if (levels := settings.levels) and len(set(map(str.casefold, levels))) < max(2, len(levels)):
        yield "levels must name two or more different labels, with the reference first."


def _design_problems(settings: Settings) -> Iterator[str]:
    if settings.design == "mixed" and not settings.within:
        yield "design: mixed needs `within`, the column that tells a person's visits apart."
    if settings.within and settings.design in ("independent", "paired"):
        yield f"within names the column {settings.within} of visits. Set design: mixed or describe."
    if settings.events and settings.design != "paired":
        yield (
            f"events compares conditions within people, which design: {settings.design} does not. "
            "Set design: paired."
        )
    if settings.within and column_key(settings.within) in ("label", "subject"):
        yield f"within cannot be the column {settings.within}. Name the column of the visits."
    if settings.design == "describe":
        for name in ("positive_label", "negative_label", "levels", "target"):
            if getattr(settings, name):
                yield f"design: describe compares and trains nothing, and takes no {name}. Drop it."
        if set(settings.experiments) - {"dynamics"}:
            yield "design: describe takes no experiments but dynamics. Drop the others."


def _target_problems(settings: Settings) -> Iterator[str]:
    if not settings.target:
        return
    if settings.design == "paired":
        yield "design: paired compares two conditions, and takes no target. Drop one of them."
    elif settings.design == "mixed" or settings.levels:
        yield "levels and design: mixed compare labels, and take no target. Drop one of them."
    adjusted = (*settings.covariates, *settings.training.remove_confounds)
    if column_key(settings.target) in map(column_key, adjusted):
        yield f"the target {settings.target} is also named as a confound. Drop it there."
    for model in settings.models:
        if model in METHODS and not METHODS[model].regresses:
            yield f"{model} needs two classes, and cannot predict a target. Drop it from models."


def _confirming_problems(settings: Settings) -> Iterator[str]:
    contrast, path = settings.effects.contrast, settings.hypotheses
    if settings.design == "describe" and (contrast or path):
        name = "effects.contrast" if contrast else "hypotheses"
        yield f"design: describe compares nothing, and takes no {name}. Drop it."
    if contrast and contrast != "trend" and not settings.effects.moderator:
        yield (
            f"effects.contrast is '{contrast}'. Write trend, or label:COLUMN for the label's "
            "interaction with a column of the sheet, such as label:sex."
        )
    if settings.within and settings.effects.moderator == column_key(settings.within):
        yield f"design: mixed tests {contrast} anyway, as a term. Drop effects.contrast."
    results = Path(settings.results).expanduser().resolve()
    if path and Path(path).resolve() in (results / f"{name}.tsv" for name in _TABLES_OF_TUPLES):
        yield (
            f"hypotheses is {path}, which is among this study's own results. A list can only be "
            "confirmed in scans that did not choose it. Give another study's table or your own, "
            "from another folder, or run the experiment replication."
        )
    elif path and not os.path.isfile(path):
        yield f"hypotheses is {path}, which is not a file. Check the path."


def _run_problems(settings: Settings, ids: list[str]) -> Iterator[str]:
    if set(settings.results) & set("{}"):
        yield f"Snakemake cannot handle the braces in {settings.results}. Drop them."
    if (shared := settings.share_subjects) and not os.path.isdir(os.path.join(shared, "subjects")):
        yield f"share_subjects is {shared}, which has no folder subjects. Give a study's `results`."
    for name in settings.only:
        if ids and name not in ids:
            yield (
                f"the setting `only` names '{name}', who is not among the sheet's subjects in use."
                f"{bids.near_match(name, ids)} On the command line, write only=[id,id]."
            )
    if (minutes_of(longest := settings.cluster.max_runtime) or 0) < 1:
        yield f"cluster.max_runtime is '{longest}'. Give a time such as 90m, 12h, 2d or 12:00:00."
    if (model := settings.cluster.gpu_model) and not re.fullmatch(r"(?a)[\w.][\w.-]*", model):
        yield f"cluster.gpu_model is '{model}'. Give the model alone, as sinfo names it: a100-80."
    if 0 < settings.effects.permutations < 100:
        yield (
            "effects.permutations is too low for a test at p < 0.05. Use 100 or more, or 0 for "
            "Bonferroni."
        )
    planted = settings.simulation.planted
    regions = settings.simulation.regions
    if settings.simulation.images and regions > 116:
        yield (
            "simulation.images takes up to 116 regions. For more regions, simulate time series "
            "instead of images."
        )
    if len(set(planted)) < len(planted) or max(planted, default=0) > regions:
        yield f"simulation.planted must be distinct regions of 1 to {regions}."


def _space_problems(atlas: AtlasChoice, scans: list[Scan]) -> Iterator[str]:
    """One atlas fits one space, and those that we fetch are of adults."""
    for scan in scans:
        if is_cifti(scan.path) != is_cifti(atlas.image):
            yield (
                f"{scan.path} does not fit the atlas. A .dtseries.nii needs a .dlabel.nii in "
                "atlas.image, and a volume needs a volumetric atlas."
            )
            break
    examples: dict[str, str] = {}
    for scan in scans:
        entities = bids.parse(scan.path)[0]
        if scan.kind == "preprocessed" and _TEMPLATES.match(space := entities.get("space", "")):
            examples.setdefault(f"{space} {entities.get('cohort', '')}".strip(), scan.path)
    if len(examples) > 1:
        spaces = " and ".join(f"{space} ({path})" for space, path in examples.items())
        yield f"the images are in {spaces}. Choose one space in images.entities, or in the sheet."
    for space, path in examples.items():
        if not bids.is_adult_mni(path) and not (atlas.image or atlas.maps):
            yield (
                f"{path} is in {space}, but the atlas is in adult MNI space. Give an atlas in the "
                "image's space in atlas.image."
            )


def setting_problems(settings: Settings, subjects: list[Subject]) -> list[str]:
    images = [s for subject in subjects for s in subject.scans if s.is_image]
    problems = (
        *_atlas_problems(settings.atlas, bool(images)),
        *_space_problems(settings.atlas, images),
        *_method_problems(settings),
        *_label_problems(settings),
        *_design_problems(settings),
        *_target_problems(settings),
        *_confirming_problems(settings),
        *_run_problems(
            settings,
            [name for subject in subjects for name in dict.fromkeys([subject.name, subject.id])],
        ),
    )
    return [f"config: {problem}" for problem in problems]
