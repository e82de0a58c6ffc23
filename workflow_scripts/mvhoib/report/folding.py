"""The tuples that differ, folded under what accounts for them."""

from collections import Counter
from typing import Any

import pandas as pd

_SHOWN = 10


def _root_cause(regions: str, causes: dict[str, str]) -> str:
    """Follow a tuple's causes to the last, or until one comes up again."""
    seen = set()
    while regions in causes and regions not in seen:
        seen.add(regions)
        regions = causes[regions]
    return regions


def folded(effects: pd.DataFrame) -> dict[int, dict[str, Any]]:
    """Summarise `discoveries.tsv` by order, with explained tuples counted under their root cause.

    Each order has the `count` of tuples that differ, the number that are `unexplained`, and the
    strongest of those as `rows`. A row also says how many tuples it `explains`.
    """
    explained = effects.dropna(subset="explained_by")
    causes = dict(zip(explained["regions"], explained["explained_by"]))
    roots = Counter(_root_cause(regions, causes) for regions in explained["regions"])
    by_order = {}
    for order, rows in effects.groupby("order"):
        unexplained = rows[rows["explained_by"].isna()]
        shown: list[dict[Any, Any]] = unexplained.head(_SHOWN).to_dict("records")
        for row in shown:
            row["explains"] = roots[row["regions"]]
        by_order[int(str(order))] = {
            "count": len(rows),
            "unexplained": len(unexplained),
            "rows": shown,
        }
    return by_order
