"""Jobs that turn the folds' outputs into the result tables."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from mvhoib.base import tables
from mvhoib.design.cohort import Cohort
from mvhoib.design.families import families_of
from mvhoib.design.splits import make_split
from mvhoib.evaluation import comparison, multiclass
from mvhoib.evaluation.scoring import Scoring, scoring_for
from mvhoib.jobs.task_cache import read_receipts
from mvhoib.models.registry import (
    BASELINE,
    MAIN,
    WITHOUT_HIGHER_ORDERS,
    explained_among,
    variant_of,
)
from mvhoib.settings.sections import Folds


def scoring_of(people: Cohort) -> Scoring:
    return scoring_for(people.design)


def write_frame(path: str, frame: pd.DataFrame, columns: list[str] | None = None) -> None:
    tables.write_table(path, frame.to_dict("records"), columns or list(frame.columns))


def write_predictions(path: str, table: pd.DataFrame, scoring: Scoring, *more: str) -> None:
    columns = ["model", "scheme", "fold", "subject", *scoring.written, *more]
    if "visit" in table:
        columns.append("visit")
    write_frame(path, table.assign(subject=table["person"]), columns)


def read_records(runs: Iterable[str], *nested: str) -> list[dict[str, Any]]:
    """Return the runs' records, then those that they hold under the keys `nested`, each once."""
    outer = read_receipts(runs)
    inner = [record[key] for key in nested for record in outer if key in record]
    distinct: dict[tuple[str, ...], dict[str, Any]] = {}
    for record in outer + inner:
        distinct.setdefault((record["model"], record["estimator"], record["split"]), record)
    return list(distinct.values())


def _join_levels(records: Iterable[dict[str, Any]]) -> list[dict[str, Any]]:
    """Join the records of each level's model into one a split, with a probability a level."""
    by_split: dict[tuple[str, ...], dict[int, dict[str, Any]]] = {}
    for record in records:
        seed, level, name = record["split"].split("-")
        key = record["model"], record["estimator"], f"{seed}-{name}"
        by_split.setdefault(key, {})[int(level.removeprefix("level"))] = record
    joined = []
    for (*_, split), by_level in by_split.items():
        columns = np.column_stack([by_level[level]["probability"] for level in sorted(by_level)])
        joined.append(by_level[1] | {"split": split, "probability": multiclass.normalised(columns)})
    return joined


def held_out(people: Cohort, records: Iterable[dict[str, Any]]) -> pd.DataFrame:
    """Return a row for each held-out prediction. Under `loso`, the fold is the site's name."""
    by_id = {participant.id: participant for participant in people.participants}
    family = dict(zip(by_id, families_of(people.participants)))
    cells = scoring_of(people).cells
    if people.design.is_multiclass:
        records = _join_levels(records)
    rows = []
    for record in records:
        seed, kind, number = re.findall(r"seed(\d+)-([a-z]+)(\d+)", record["split"])[0]
        for subject, probability in zip(record["subjects"], record["probability"]):
            person = by_id[subject]
            rows.append(
                {"model": record["model"], "estimator": record["estimator"], "seed": int(seed)}
                | {"scheme": "loso" if kind == "site" else "kfold", "site": person.site}
                | {"fold": person.site if kind == "site" else int(number), "subject": subject}
                | {"family": family[subject], "person": person.person or subject}
                | cells(person, probability, people.design.labels)
                | ({"visit": person.visit} if people.design.within else {})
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
    """Write the predictions, metrics, paired tests, metrics by site, and confounds' accuracy."""
    from mvhoib.evaluation.confounds import predictiveness

    people = Cohort.read(cohort)
    records = sorted(read_records(runs, "baseline", "twin"), key=lambda r: "-site" in r["split"])
    table = held_out(people, records)
    lead = explained_among(models) or MAIN
    reported = table[table["model"].isin([*models, BASELINE])]
    scoring = scoring_of(people)
    write_predictions(outputs.predictions, reported, scoring)
    write_frame(
        outputs.metrics,
        metrics_by(reported, ["model", "scheme"], scoring, balance),
        ["model", "scheme", *scoring.columns],
    )

    if len(levels := people.design.levels) > 2:
        counts = [
            {"model": model, "scheme": scheme} | row
            for (model, scheme), group in reported.groupby(["model", "scheme"], sort=False)
            for row in multiclass.confusion(group, levels)
        ]
        write_frame(outputs.confusion, pd.DataFrame(counts))

    groups = dict(list(table.groupby(["model", "scheme"], sort=False)))
    pairs = [(model, BASELINE) for model in models]
    twin = variant_of(lead, WITHOUT_HIGHER_ORDERS)
    pairs += [(lead, other) for other in dict.fromkeys([twin, *models]) if other != lead]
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
