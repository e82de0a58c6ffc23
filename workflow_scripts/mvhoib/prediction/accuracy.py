"""From the splits' records to the tables of held-out predictions and their accuracy."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from mvhoib.design.cohort import Cohort
from mvhoib.design.families import families_of
from mvhoib.evaluation import comparison, multiclass
from mvhoib.evaluation.scoring import Scoring, scoring_for
from mvhoib.models.registry import (
    BASELINE,
    MAIN,
    WITHOUT_HIGHER_ORDERS,
    explained_among,
    variant_of,
)
from mvhoib.settings.plain import plain
from mvhoib.settings.split_key import SplitKey

Record = dict[str, Any]
Tables = dict[str, pd.DataFrame]


def _fit_of(record: Record) -> tuple[str, str, SplitKey]:
    return record["model"], record["estimator"], SplitKey(**record["split"])


def with_nested(records: Sequence[Record], *nested: str) -> list[Record]:
    """Return the records, then those that they hold under the keys `nested`, each fit once."""
    inner = [record[key] for key in nested for record in records if key in record]
    distinct: dict[tuple[str, str, SplitKey], Record] = {}
    for record in (*records, *inner):
        distinct.setdefault(_fit_of(record), record)
    return list(distinct.values())


def _join_levels(records: Iterable[Record]) -> list[Record]:
    """Join the records of each level's model into one a split, with a probability a level."""
    by_split: dict[tuple[str, str, SplitKey], dict[int, Record]] = {}
    for record in records:
        model, estimator, key = _fit_of(record)
        by_split.setdefault((model, estimator, replace(key, level=0)), {})[key.level] = record
    joined = []
    for (*_, key), by_level in by_split.items():
        columns = np.column_stack([by_level[level]["probability"] for level in sorted(by_level)])
        probability = multiclass.normalised(columns)
        joined.append(by_level[1] | {"split": plain(key), "probability": probability})
    return joined


def held_out(cohort: Cohort, records: Iterable[Record]) -> pd.DataFrame:
    """Return a row for each held-out prediction. Under `loso`, the fold is the site's name."""
    design = cohort.design
    by_id = {participant.id: participant for participant in cohort.participants}
    family = dict(zip(by_id, families_of(cohort.participants)))
    cells = scoring_for(design).cells
    rows = []
    for record in _join_levels(records) if design.is_multiclass else records:
        model, estimator, key = _fit_of(record)
        by_site = key.kind == "site"
        for subject, probability in zip(record["subjects"], record["probability"]):
            person = by_id[subject]
            rows.append(
                {"model": model, "estimator": estimator, "seed": key.seed}
                | {"scheme": "loso" if by_site else "kfold", "site": person.site}
                | {"fold": person.site if by_site else key.number, "subject": subject}
                | {"family": family[subject], "person": person.person or subject}
                | cells(person, probability, design.labels)
                | ({"visit": person.visit} if design.within else {})
            )
    return pd.DataFrame(rows)


def _predictions(table: pd.DataFrame, scoring: Scoring, *more: str) -> pd.DataFrame:
    columns = ["model", "scheme", "fold", "subject", *scoring.written, *more]
    if "visit" in table:
        columns.append("visit")
    return table.assign(subject=table["person"]).reindex(columns=columns)


def metrics_by(
    table: pd.DataFrame, keys: list[str], scoring: Scoring, balance: bool
) -> pd.DataFrame:
    """Summarise the held-out predictions of each group with the same `keys`."""
    return pd.DataFrame(
        dict(zip(keys, values)) | scoring.summarise(group, balance)
        for values, group in table.groupby(keys, sort=False)
    )


def _comparisons(table: pd.DataFrame, models: Sequence[str], scoring: Scoring) -> pd.DataFrame:
    """Test each model against the baseline, and the lead model against its twin and the others."""
    lead = explained_among(models) or MAIN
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
    return pd.DataFrame(tested, columns=columns)


def accuracy_tables(
    cohort: Cohort, records: Sequence[Record], models: Sequence[str], balance: bool
) -> Tables:
    """Return the predictions, their metrics overall and by site, and the paired tests."""
    records = with_nested(records, "baseline", "twin")
    table = held_out(cohort, sorted(records, key=lambda record: record["split"]["kind"] == "site"))
    scoring = scoring_for(cohort.design)
    comparisons = _comparisons(table, models, scoring)
    is_named = table["model"].isin([*models, BASELINE])
    is_only_compared = ~is_named & table["model"].isin(comparisons["against"])
    reported = pd.concat(
        [table[is_named], table[is_only_compared]]
    )  # earlier rows keep their places
    keys = ["model", "scheme"]
    by_site = [
        dict(zip([*keys, "site"], values))
        | {"subjects": len(group), "positives": np.sum(group.get("positive", 0))}
        | scoring.rates(group)
        for values, group in reported.groupby([*keys, "site"], sort=False)
    ]
    metrics = metrics_by(reported, keys, scoring, balance)
    tables = {
        "predictions": _predictions(reported, scoring),
        "metrics": metrics.reindex(columns=[*keys, *scoring.columns]),
        "comparisons": comparisons,
        "sites": pd.DataFrame(by_site, columns=[*keys, "site", *scoring.by_site]),
    }
    if cohort.design.is_multiclass:
        tables["confusion"] = pd.DataFrame(
            dict(zip(keys, values)) | row
            for values, group in reported.groupby(keys, sort=False)
            for row in multiclass.confusion(group, cohort.design.levels)
        )
    return tables


def experiment_tables(
    cohort: Cohort, records: Sequence[Record], name: str, balance: bool
) -> Tables:
    """Return each variant's predictions, its metrics, and its test against the reference."""
    nested = ["baseline"] if name in ("loso", "repeated") else []
    held = held_out(cohort, with_nested(records, *nested))
    scoring = scoring_for(cohort.design)
    predictions = _predictions(held, scoring, "estimator", "seed")
    held["fold"] = held["seed"].astype(str) + "-" + held["fold"].astype(str)
    variants = dict(list(held.groupby(["model", "estimator"], sort=False)))
    keys = ["model", "estimator", "seed"]
    averaged = [column for column in scoring.columns if not column.endswith(("_low", "_high"))]
    rows = []
    for key, variant in variants.items():
        by_seed = metrics_by(variant, keys, scoring, balance).astype({"seed": str})
        rows += by_seed.to_dict("records")
        if len(by_seed) > 1:
            rows.append({**dict(zip(keys, [*key, "mean"])), **by_seed[averaged].mean()})
        against = {"ablation": variant_of(key[0], WITHOUT_HIGHER_ORDERS), "estimators": key[0]}
        reference = next(other for other in variants if other[0] == against.get(name, BASELINE))
        if key != reference:
            rows[-1] |= comparison.paired_test(variant, variants[reference], scoring)
    table = pd.DataFrame(rows, columns=[*keys, *scoring.columns, *comparison.COLUMNS])
    return {"table": table, "predictions": predictions}


def permutation_table(
    cohort: Cohort, records: Sequence[Record], permuted: Sequence[Record], seed: int
) -> pd.DataFrame:
    """Return each model's permutation p: (1 + permutations as good) / (1 + permutations).

    A permutation's predictions are scored against that permutation's labels.
    """
    scoring = scoring_for(cohort.design)
    nulls = []
    for number, folds in groupby(permuted, lambda fold: fold["permutation"]):
        shuffled = cohort.shuffled(seed, number)
        pooled = held_out(shuffled, (record for fold in folds for record in fold["models"]))
        nulls.append({model: scoring.rates(held) for model, held in pooled.groupby("model")})
    rows = []
    real = held_out(cohort, with_nested(records, "baseline"))
    for model, held in real.groupby("model", sort=False):
        observed = scoring.rates(held)[scoring.headline]
        null = pd.Series([result[model][scoring.headline] for result in nulls])
        p = (1 + (null >= observed - 1e-12).sum()) / (1 + len(null))
        rows.append(
            {"model": model, scoring.headline: observed, "null_mean": null.mean()}
            | {"null_sd": null.std(), "permutations": len(null), "p": p}
        )
    return pd.DataFrame(rows)
