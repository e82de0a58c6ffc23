"""The tuples that differ, folded under what accounts for them."""

from typing import Any

import pandas as pd

_SHOWN = 10


def _first_cause(regions: str, causes: dict[str, str]) -> str:
    """The end of the chain. A cause is of a lower order or is stronger, so chains do end."""
    while regions in causes:
        regions = causes[regions]
    return regions


def folded(effects: pd.DataFrame) -> dict[int, dict[str, Any]]:
    """By order: how many differ (`count`), how many of them nothing explains (`own`), and the
    strongest of those as `rows`, each with the tuples that it `explains`."""
    explained = effects.dropna(subset="explained_by")
    causes = dict(zip(explained["regions"], explained["explained_by"]))
    roots = [_first_cause(regions, causes) for regions in explained["regions"]]
    under = explained.assign(root=roots).groupby("root").indices
    result = {}
    for order, rows in effects.groupby("order"):
        own = rows[rows["explained_by"].isna()]
        shown: list[dict[Any, Any]] = own.head(_SHOWN).to_dict("records")
        for row in shown:
            below = explained.iloc[under.get(row["regions"], [])]
            row |= {"explains": len(below), "examples": below["regions"].head(_SHOWN).tolist()}
        result[int(str(order))] = {"count": len(rows), "own": len(own), "rows": shown}
    return result
