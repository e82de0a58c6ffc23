"""`mvhoib predict`: a final model on new subjects, prepared exactly as its own were."""

import logging
import os
from dataclasses import replace
from pathlib import Path

import pandas as pd

from mvhoib import tables
from mvhoib.errors import InputError, raise_together
from mvhoib.evaluation.scoring import SCORINGS
from mvhoib.files import read_json, write_json
from mvhoib.imaging.strategies import strategy_of
from mvhoib.jobs import gather
from mvhoib.jobs.fitting import start_torch
from mvhoib.jobs.parcels import build_atlas
from mvhoib.jobs.subject_views import build_subjects
from mvhoib.series import stored
from mvhoib.settings.plain import Config, plain
from mvhoib.settings.reading import merged
from mvhoib.training.cohort import Participant
from mvhoib.training.ensemble import Ensemble
from mvhoib.training.families import families_of
from mvhoib.training.saved import Origin, load_model
from mvhoib.workflow.plan import Plan
from mvhoib.workflow.stages import SERIES

log = logging.getLogger(__name__)

NOTICE = "mvhoib is a research tool. These predictions are no diagnosis, and not for clinical use."
_AT_ONCE = 256


def _plan(path: str, model: Ensemble, origin: Origin, config: Config) -> Plan:
    """The model's own preparation under the user's settings, which must not contradict it."""
    study, own = origin.settings, model.settings
    inherited = plain(study) | {"atlas": {"method": study.atlas.method}}
    fixed: Config = {"models": [model.name], "only": []}
    fixed |= {"store_tensors": True} if own.reads_stored else {}
    plan = Plan(merged(inherited, config) | fixed, labelled=False)
    wanted = {
        "tensors": (own.tensors, plan.estimator(plan.settings.estimator)),
        "graph": (own.graph, plan.graph_estimator),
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
            f"{plan.results} holds a study's results. Give another folder for predictions."
        )
    raise_together(problems)
    if strategy_of(plan.settings.denoise) != strategy_of(study.denoise):
        log.warning("These subjects are denoised otherwise than the model's own were.")
    return plan


def _settle_atlas(path: str, study: Origin, plan: Plan) -> str:
    described, trained = plan.path("work/atlas.json"), study.atlas
    atlas, own = plan.atlas_source(), study.settings.atlas
    if not (atlas.name or atlas.files):
        if not atlas.for_images:
            write_json(described, {"regions": trained["regions"], "image": None})
            return described
        atlas = replace(atlas, name=own.name, image=own.image, labels=own.labels, maps=own.maps)
        for file in atlas.files:
            if not os.path.isfile(file):
                raise InputError(
                    f"{path} was trained with {file}, which is not here. Give it under `atlas`."
                )
    build_atlas(described, plan.path("regions.tsv"), atlas)
    given = read_json(described)
    images = [content["image"] for content in (given, trained)]
    other_image = all(images) and images[0]["checksum"] != images[1]["checksum"]
    if other_image or given["regions"]["names"] != trained["regions"]["names"]:
        raise InputError(
            f"{path} was trained on another atlas, of {len(trained['regions']['names'])} regions. "
            "Use that atlas, or train a model on this one."
        )
    return described


def predict(path: str, config: Config) -> int:
    model, study = load_model(path)
    if study is None:
        raise InputError(
            f"{path} is one fold's model. Use model.safetensors from the target final_model."
        )
    plan = _plan(path, model, study, config)
    model.device = start_torch(plan.settings.device)
    print(NOTICE)
    atlas = _settle_atlas(path, study, plan)
    build_subjects(plan, atlas)
    records = gather.records_of(plan.receipts(SERIES))
    listed, included = gather.statuses(plan.subjects, records)
    tables.write_table(plan.path("subjects.tsv"), listed, gather.COLUMNS)
    if not included:
        raise InputError(
            f"No subject of {plan.sheet} fits {path}. The first: {listed[0]['reason']}"
        )
    labels = [label.casefold() for label in study.labels]
    people = [
        Participant(
            s.id,
            s.label.casefold() == labels[1],
            s.site,
            None,
            s.covariates,
            records[s.id]["files"][stored.NAME],
            Path(plan.path("subjects")) / s.id,
            s.family,
            s.value,
        )
        for s in included
    ]
    seen, scoring = set(study.sources), SCORINGS[model.weighing.loss]
    chunks = (people[start : start + _AT_ONCE] for start in range(0, len(people), _AT_ONCE))
    predicted = [value for chunk in chunks for value in model.predict(chunk).tolist()]
    table = pd.DataFrame(
        scoring.cells(p, value, study.labels)
        | {"subject": s.name, "label": s.label or None, "in_training": p.source in seen}
        for s, p, value in zip(included, people, predicted)
    ).assign(family=families_of(people), fold=1)
    columns = ["subject", *scoring.written, "in_training"]
    tables.write_table(plan.path("predictions.tsv"), table.to_dict("records"), columns)
    print(f"Predicted {len(people)} of {len(listed)} subjects: {plan.path('predictions.tsv')}")

    known = pd.Series([s.label.casefold() in labels or s.value is not None for s in included])
    scored = table[known & ~table["in_training"]]
    Path(plan.path("metrics.tsv")).unlink(missing_ok=True)
    if len({(people[at].positive, people[at].value) for at in scored.index}) > 1:
        balance = model.settings.training.balance_classes
        row = {"model": model.name, "scheme": "external"} | scoring.summarise(scored, balance)
        tables.write_table(plan.path("metrics.tsv"), [row], ["model", "scheme", *scoring.columns])
        name = scoring.headline.replace("_", " ")
        print(f"On {len(scored)} unseen subjects, {name} is {row[scoring.headline]:.3f}.")
    return 0
