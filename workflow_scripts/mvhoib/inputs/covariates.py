"""The sheet's further `covariates`: columns of numbers or of categories."""

import math
from collections.abc import Mapping, Sequence

from mvhoib import tables
from mvhoib.errors import suggestion
from mvhoib.inputs.scans import column_key
from mvhoib.inputs.subject import MEASURED

Covariates = dict[str, float | str]
_ABSENT = {*tables.MISSING, "-9999"}
_ALWAYS = ("age", "sex", "motion", "site")


def read_covariates(
    rows: Mapping[int, Mapping[str, str]],
    names: Sequence[str],
    columns: Mapping[str, str],
    path: str,
) -> tuple[dict[int, Covariates], list[str]]:
    """The values on each of these lines, and all problems. `columns` gives each role's column.

    A column is of numbers if most of its cells are. Then any other text is a fault.
    """
    values: dict[int, Covariates] = {line: {} for line in rows}
    header, problems = list(next(iter(rows.values()), ())), []
    taken = {columns[role] for role in _ALWAYS if role in columns} | set(_ALWAYS) & set(columns)
    for name in [name for name in dict.fromkeys(map(column_key, names)) if name not in taken]:
        if name in (columns.get(role) for role in ("label", "subject", "family")):
            problems.append(
                f"config: covariates cannot hold '{name}', which is no confound. Drop it."
            )
        elif name in header:
            cells = {n: row[name] for n, row in rows.items() if row[name].casefold() not in _ABSENT}
            numbers = {line: tables.number(cell) for line, cell in cells.items()}
            finite = {n: v for n, v in numbers.items() if v is not None and math.isfinite(v)}
            numeric = 2 * len(finite) > len(cells)
            for line, cell in cells.items():
                if numeric and line not in finite:
                    problems.append(
                        f"{path}, line {line}: {name} is '{cell}', but most of the column is "
                        "numbers. Give a number, or leave the cell empty."
                    )
                elif not (numeric and finite[line] == -9999):
                    values[line][name] = finite[line] if numeric else " ".join(cell.split())
        elif header and name not in MEASURED:
            problems.append(
                f"{path} has no column '{name}', which covariates names."
                f"{suggestion(name, header)} Add it, or drop it there."
            )
    return values, problems
