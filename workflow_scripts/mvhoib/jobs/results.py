"""Jobs that turn the folds' outputs into the result tables."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from mvhoib import tables
from mvhoib.evaluation import comparison
from mvhoib.evaluation.scoring import SCORINGS, Scoring
from mvhoib.explanation.relevance import load_explanation
from mvhoib.files import write_json
from mvhoib.jobs.ledger import read_receipts
from mvhoib.models.registry import BASELINE, MAIN, WITHOUT_HIGHER_ORDERS, explained_among
from mvhoib.settings.estimator import Estimator
from mvhoib.settings.sections import Folds, Listing
from mvhoib.training.cohort import Cohort
from mvhoib.training.families import families_of
from mvhoib.training.splits import make_split


def scoring_of(people: Cohort) -> Scoring:
    return SCORINGS[people.outcome.loss]


def write_frame(path: str, frame: pd.DataFrame, columns: list[str] | None = None) -> None:
    tables.write_table(path, frame.to_dict("records"), columns or list(frame.columns))


def write_predictions(path: str, table: pd.DataFrame, scoring: Scoring, *more: str) -> None:
    columns = ["model", "scheme", "fold", "subject", *scoring.written, *more]
    write_frame(path, table.assign(subject=table["person"]), columns)


def read_records(runs: Iterable[str], *inside: str) -> list[dict[str, Any]]:
    """The runs' records, then those that they hold under the keys `inside`: each fit once."""
    own, found = read_receipts(runs), dict[tuple[str, ...], dict[str, Any]]()
    for record in own + [record[key] for key in inside for record in own if key in record]:
        found.setdefault((record["model"], record["estimator"], record["split"]), record)
    return list(found.values())


def held_out(people: Cohort, records: Iterable[dict[str, Any]]) -> pd.DataFrame:
    """One row per held-out prediction. Under `loso`, the fold is the site's name."""
    by_id, rows = {participant.id: participant for participant in people.participants}, []
    family = dict(zip(by_id, families_of(people.participants)))
    cells = scoring_of(people).cells
    for record in records:
        seed, kind, number = re.findall(r"seed(\d+)-([a-z]+)(\d+)", record["split"])[0]
        for subject, probability in zip(record["subjects"], record["probability"]):
            person = by_id[subject]
            rows.append(
                {"model": record["model"], "estimator": record["estimator"], "seed": int(seed)}
                | {"scheme": "loso" if kind == "site" else "kfold", "site": person.site}
                | {"fold": person.site if kind == "site" else int(number), "subject": subject}
                | {"family": family[subject], "person": person.person or subject}
                | cells(person, probability, people.labels)
            )
    return pd.DataFrame(rows)


def metrics_by(
    table: pd.DataFrame, keys: list[str], scoring: Scoring, balance: bool
) -> pd.DataFrame:
    return pd.DataFrame(
        dict(zip(keys, values)) | scoring.summarise(group, balance)
        for values, group in table.groupby(keys, sort=False)
    )


def evaluate(
    cohort: str,
    runs: list[str],
    outputs: Any,
    models: list[str],
    folds: Folds,
    seed: int,
    balance: bool,
) -> None:
    from mvhoib.evaluation.confounds import predictiveness

    people = Cohort.read(cohort)
    records = sorted(read_records(runs, "baseline", "twin"), key=lambda r: "-site" in r["split"])
    table, lead = held_out(people, records), explained_among(models) or MAIN
    reported = table[table["model"].isin([*models, BASELINE])]
    scoring = scoring_of(people)
    write_predictions(outputs.predictions, reported, scoring)
    write_frame(
        outputs.metrics,
        metrics_by(reported, ["model", "scheme"], scoring, balance),
        ["model", "scheme", *scoring.columns],
    )

    groups = dict(list(table.groupby(["model", "scheme"], sort=False)))
    pairs = [(model, BASELINE) for model in models]
    pairs += [
        (lead, other) for other in dict.fromkeys([WITHOUT_HIGHER_ORDERS, *models]) if other != lead
    ]
    tested = []
    for scheme in table["scheme"].unique():
        family = [
            {"model": model, "against": other, "scheme": scheme}
            | comparison.paired_test(groups[model, scheme], groups[other, scheme], scoring)
            for model, other in pairs
            if (model, scheme) in groups and (other, scheme) in groups
        ]
        corrected = comparison.holm(np.array([row["p"] for row in family]))
        tested += [row | {"p_corrected": p} for row, p in zip(family, corrected)]
    columns = ["model", "against", "scheme", *comparison.COLUMNS, "p_corrected"]
    tables.write_table(outputs.comparisons, tested, columns)

    keys = ["model", "scheme", "site"]
    by_site = [
        dict(zip(keys, values))
        | {"subjects": len(group), "positives": np.sum(group.get("positive", 0))}
        | scoring.rates(group)
        for values, group in reported.groupby(keys, sort=False)
    ]
    tables.write_table(
        outputs.sites,
        by_site,
        [*keys, *scoring.by_site],
    )
    splits = [make_split(people, f"seed{seed}-fold{n + 1}", folds) for n in range(folds.count)]
    tables.write_table(outputs.confounds, predictiveness(splits), ["confound", *scoring.columns])


def rank_interactions(
    cohort: str,
    judge: str,
    outputs: Any,
    explanations: list[str],
    folds: Folds,
    seed: int,
    tensors: Estimator,
    options: Listing,
) -> None:
    """`explanations` are the folds', and then the half's."""
    from mvhoib.effects.judge import Judge
    from mvhoib.explanation import listing, ranking

    people = Cohort.read(cohort)
    names, (*by_fold, half) = people.regions.names, map(load_explanation, explanations)
    everyone, known = people.participants, Judge.load(judge, people.participants)
    table, values = listing.top_interactions(by_fold, everyone, names, tensors, options, known)
    write_frame(outputs.interactions, table, listing.COLUMNS)
    write_json(outputs.distributions, values.T.round(8).tolist())

    unseen = make_split(people, f"seed{seed}-half", folds).test
    table = listing.confirmation(half, unseen, names, tensors, options)
    write_frame(outputs.confirmation, table, listing.CONFIRMATION_COLUMNS)

    relevance = ranking.region_relevance(by_fold, len(names))
    relevance.insert(0, "name", names)
    relevance.insert(0, "region", range(1, len(names) + 1))
    write_frame(outputs.relevance, relevance)
    write_frame(
        outputs.randomisation, pd.DataFrame(ranking.randomisation_check(by_fold, options.top))
    )
