"""The sheet's confounds and further `covariates`: columns of numbers or of categories."""

import math
from collections.abc import Mapping, Sequence

from mvhoib.base.titles import column_key
from mvhoib.errors import suggestion
from mvhoib.inputs.cells import bounds, is_missing, numbers_of
from mvhoib.inputs.codes import tidy, unified
from mvhoib.inputs.subject import MEASURED

Covariates = dict[str, float | str]
_POSSIBLE = {"age": (0.0, math.inf), "motion": (0.0, 90.0)}
_ALWAYS = ("age", "sex", "motion", "site")


def read_covariates(
    rows: Mapping[int, Mapping[str, str]],
    names: Sequence[str],
    columns: Mapping[str, str],
    path: str,
) -> tuple[dict[int, Covariates], list[str]]:
    """Return the covariates on each line, and all problems. `columns` gives each role's column.

    A column is numeric if most of its cells are. Any other text in it is then missing.
    """
    values: dict[int, Covariates] = {line: {} for line in rows}
    header = list(next(iter(rows.values()), ()))
    problems = []
    column: Mapping[int, float | str]
    for role in ("age", "sex", "motion"):
        if role not in columns:
            continue
        cells = {line: row[columns[role]] for line, row in rows.items()}
        if role in _POSSIBLE:
            column = numbers_of(cells, role, path, _POSSIBLE[role])
        else:
            column = unified(_levels(cells), columns[role], path)
        for line, value in column.items():
            values[line][role] = value
    taken = {columns[role] for role in _ALWAYS if role in columns} | set(_ALWAYS) & set(columns)
    for name in [name for name in dict.fromkeys(map(column_key, names)) if name not in taken]:
        if name in (columns.get(role) for role in ("label", "subject", "family")):
            problems.append(
                f"config: covariates cannot hold '{name}', which is not a confound. Drop it."
            )
        elif name in header:
            cells = {line: row[name] for line, row in rows.items()}
            levels = _levels(cells)
            numeric = 2 * sum(_is_one_number(cell) for cell in levels.values()) > len(levels)
            column = numbers_of(cells, name, path) if numeric else unified(levels, name, path)
            for line, value in column.items():
                values[line][name] = value
        elif header and name not in MEASURED:
            problems.append(
                f"{path} has no column '{name}', which covariates names."
                f"{suggestion(name, header)} Add it, or drop it there."
            )
    return values, problems


def _levels(cells: Mapping[int, str]) -> dict[int, str]:
    """Read a column's cells as categories, by line, without the missing ones."""
    return {line: tidy(cell) for line, cell in cells.items() if not is_missing(cell)}


def _is_one_number(cell: str) -> bool:
    return len(set(bounds(cell) or ())) == 1
