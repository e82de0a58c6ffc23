"""`mvhoib predict`: a final model on new subjects, prepared exactly as its own were."""

import logging
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mvhoib.base import columns, tables
from mvhoib.base.devices import start_torch
from mvhoib.base.files import read_json, write_json
from mvhoib.commands.local_jobs import build_atlas, build_subjects
from mvhoib.design import inclusion
from mvhoib.design.cohort import sheet_fields
from mvhoib.design.families import families_of
from mvhoib.design.nuisance import NuisanceCoding
from mvhoib.design.participant import Participant
from mvhoib.design.study import Design
from mvhoib.errors import InputError, raise_together
from mvhoib.evaluation.external import external_tables
from mvhoib.evaluation.multiclass import normalised
from mvhoib.evaluation.scoring import SCORINGS, scoring_for
from mvhoib.imaging.strategies import strategy_of
from mvhoib.inputs.codes import spelt_as
from mvhoib.inputs.regions import Regions
from mvhoib.inputs.subject import Subject
from mvhoib.jobs.gather import stored_correlations
from mvhoib.models.registry import BASELINE
from mvhoib.series import notes, stored
from mvhoib.series.oddities import Oddities
from mvhoib.settings.plain import Config, plain
from mvhoib.settings.reading import merged
from mvhoib.training.ensemble import Ensemble
from mvhoib.training.saved import Origin, load_final_models
from mvhoib.workflow.plan import Plan

log = logging.getLogger(__name__)

NOTICE = "mvhoib is a research tool. Do not use these predictions to diagnose or treat anyone."
_AT_ONCE = 256


def _plan(path: str, model: Ensemble, origin: Origin, config: Config) -> Plan:
    """Plan with the model's preparation under the user's settings. Raise if they contradict it."""
    study = origin.settings
    inherited = plain(study) | {"atlas": {"method": study.atlas.method}}
    if study.events:
        inherited["levels"] = origin.labels
    fixed: Config = {"models": [model.name], "only": []}
    if model.settings.reads_stored:
        fixed["store_tensors"] = True
    plan = Plan(merged(inherited, config) | fixed, labelled=False)
    wanted = {
        "tensors": (model.settings.tensors, plan.analysis.estimator(plan.settings.estimator)),
        "graph": (model.settings.graph, plan.analysis.graph_estimator),
    }
    problems = [
        f"{path} was trained on {view} with {trained.settings()}, not {asked.settings()}. "
        "Leave those settings out."
        for view, (trained, asked) in wanted.items()
        if trained != asked
    ]
    if plan.settings.atlas.method != study.atlas.method:
        problems.append(f"{path} was trained with atlas.method {study.atlas.method}. Leave it out.")
    if os.path.exists(plan.path("work/cohort.json")):
        problems.append(
            f"{plan.study.results} holds a study's results. Give another folder for predictions."
        )
    raise_together(problems)
    if strategy_of(plan.settings.denoise) != strategy_of(study.denoise):
        log.warning(
            "These scans are denoised with other settings than the model's training scans were."
        )
    return plan


def _settle_atlas(path: str, study: Origin, plan: Plan) -> None:
    """Write `atlas.json`. Raise if the regions are not the model's."""
    described = plan.path("work/atlas.json")
    trained = study.atlas
    used = study.settings.atlas
    atlas = replace(plan.study.atlas_source(), subset=used.subset, radius=used.radius)
    if not (atlas.name or atlas.files):
        if not atlas.for_images:
            write_json(described, trained | {"image": None})
            return
        atlas = replace(atlas, name=used.name, image=used.image, labels=used.labels, maps=used.maps)
        for file in atlas.files:
            if not os.path.isfile(file):
                raise InputError(
                    f"{path} was trained with {file}, which is not here. Give it under `atlas`."
                )
    build_atlas(plan, atlas)
    given = read_json(described)
    images = [content["image"] for content in (given, trained)]
    other_image = all(images) and images[0]["checksum"] != images[1]["checksum"]
    if other_image or given["regions"]["names"] != trained["regions"]["names"]:
        raise InputError(
            f"{path} was trained on another atlas, of {len(trained['regions']['names'])} regions. "
            "Use that atlas, or train a model on this one."
        )


def _respell(subject: Subject, labels: Sequence[str], coding: NuisanceCoding) -> None:
    """Spell a subject's label, site and categories as the model's own sheet did."""
    subject.label = spelt_as(subject.label, labels)
    subject.site = spelt_as(subject.site, coding.sites)
    for name, value in subject.covariates.items():
        if levels := [c.level for c in coding.columns if c.name == name and c.level is not None]:
            subject.covariates[name] = spelt_as(str(value), levels)


def _predictions(models: list[Ensemble], people: list[Participant]) -> dict[str, list[Any]]:
    """Predict with the model, and with its linear baseline if it holds one, by their names.

    With a model for each level, a prediction is a probability for each.
    """
    predicted: dict[str, list[Any]] = {}
    for start in range(0, len(people), _AT_ONCE):
        columns: dict[str, list[np.ndarray]] = {}
        for model in models:
            inputs = model.features.transform(people[start : start + _AT_ONCE])
            columns.setdefault(model.name, []).append(model.predict_on(inputs))
            if model.linear.calibration:
                columns.setdefault(BASELINE, []).append(model.linear.predict_alone(inputs))
        for name, by_level in columns.items():
            values = normalised(np.column_stack(by_level)) if len(models) > 1 else by_level[0]
            predicted.setdefault(name, []).extend(values.tolist())
    return predicted


def _cautions(model: Ensemble, predictions: pd.DataFrame, oddities: Oddities) -> list[str]:
    """Say what limits a validation."""
    cautions = list(oddities.warnings)
    if seen := predictions["in_training"].sum():
        cautions.append(
            f"{seen} of these scans were used to train the model, and are left out of the scores."
        )
    if model.linear.ridge and not model.linear.calibration:
        cautions.append(
            "This model was saved before release 1.9.0, without what its linear baseline needs. "
            "Run the target final_model again to compare the two."
        )
    return cautions


def _remove_earlier_scores(folder: Path) -> None:
    """Remove what an earlier sheet's labels gave. A report without our tables is someone else's."""
    scores = [folder / "metrics.tsv"]
    if (folder / "calibration.tsv").exists():
        (folder / "report.html").unlink(missing_ok=True)
        scores += [folder / "comparisons.tsv", folder / "calibration.tsv"]
    for table in scores:
        table.unlink(missing_ok=True)
        columns.sidecar_of(table).unlink(missing_ok=True)


def _write(plan: Plan, name: str, rows: Iterable[Mapping[Any, Any]], header: Sequence[str]) -> None:
    tables.write_table(plan.path(name), rows, header)
    columns.describe(plan.path(name), name)


def _validate(
    plan: Plan, scores: dict[str, pd.DataFrame], design: Design, cautions: list[str]
) -> None:
    """Write the `external_tables` and their report, and print its headline."""
    from mvhoib.report.validation import headline, write_validation

    for name, table in scores.items():
        _write(plan, f"{name}.tsv", table.to_dict("records"), list(table))
    write_validation(plan.path("report.html"), scores, design, cautions)
    print(f"{headline(scores['metrics'], design)} See {plan.path('report.html')}.")


def _oddities(plan: Plan, study: Origin, records: dict[str, Any]) -> Oddities:
    """Judge the scans by the model's own. If it keeps nothing of those, judge them as a cohort."""
    regions, labels = Regions.from_json(study.atlas["regions"]), plan.settings.atlas.labels
    collected = stored_correlations(Path(plan.path("subjects")), records, regions, labels)
    if study.usual:
        return collected.oddities_against(study.usual)
    print(
        "The model does not store the mean connectivity of its training scans, so the new scans "
        "cannot be checked against it. Make sure that their regions are in the same order."
    )
    return collected.oddities()


def predict(path: str, config: Config) -> int:
    """Write the predictions of the model in `path`, and score them if the sheet has outcomes."""
    models, study = load_final_models(path)
    model = models[0]
    plan = _plan(path, model, study, config)
    device = start_torch(plan.settings.device)
    for fitted in models:
        fitted.device = device
    print(NOTICE)
    _settle_atlas(path, study, plan)
    records = build_subjects(
        plan, plan.stages if plan.settings.store_tensors is True else plan.views.needed()
    )
    listed, included = inclusion.statuses(plan.study.subjects, records)
    oddities = _oddities(plan, study, {s.id: records[s.id] for s in included})
    for row in listed:
        row["typicality"] = oddities.typicality.get(row["id"])
    for warning in notes.warnings(records) + oddities.warnings:
        log.warning("%s", warning)
    _write(plan, "subjects.tsv", listed, inclusion.COLUMNS)
    if not included:
        raise InputError(
            f"No subject of {plan.study.sheet} fits {path}. The first: {listed[0]['reason']}"
        )
    for subject in included:
        _respell(subject, study.labels, model.features.coding)
    design = Design.of(plan.study.question, study.labels)
    people = [
        Participant(
            **sheet_fields(subject, design),
            source=records[subject.id]["files"][stored.NAME],
            folder=Path(plan.path("subjects")) / subject.id,
        )
        for subject in included
    ]
    sources = set(study.sources)  # a study knows a scan by its file, and a Classifier by its values
    seen = {p.id for p in people if sources & {p.source, stored.values_checksum(p.series())}}
    scoring = scoring_for(design) if len(models) > 1 else SCORINGS[model.stacking.loss]
    by_model = {
        name: pd.DataFrame(
            scoring.cells(p, value, study.labels)
            | {"subject": s.name, "label": s.label or None, "in_training": p.id in seen}
            | {"atypical": s.id in oddities.flagged if oddities.usual else None}
            for s, p, value in zip(included, people, predicted)
        ).assign(family=families_of(people), fold=1)
        for name, predicted in _predictions(models, people).items()
    }
    table = by_model[model.name]
    _remove_earlier_scores(Path(plan.study.results))
    header = ["subject", *scoring.written, "in_training", "atypical"]
    _write(plan, "predictions.tsv", table.to_dict("records"), header)
    print(f"Predicted {len(people)} of {len(listed)} subjects: {plan.path('predictions.tsv')}")

    known = pd.Series([s.label in study.labels or s.value is not None for s in included])
    rows = table.index[known & ~table["in_training"]]
    if len({(people[at].level, people[at].value) for at in rows}) >= max(len(models), 2):
        scored = {name: of_model.loc[rows] for name, of_model in by_model.items()}
        balance = model.settings.training.balance_classes
        scores = external_tables(scored, scoring, study.labels, balance)
        _validate(plan, scores, design, _cautions(model, table, oddities))
    elif known.any():
        print(
            f"No scores were written: the {len(rows)} labelled scans that are new to the model do "
            "not include all of its labels, or their target does not vary."
        )
    return 0
