"""A paper's supplement: the study's tables in one workbook, with what their columns mean.

It has no table with a row for each person, since a supplement is public.
"""

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from mvhoib.base import columns
from mvhoib.base.files import AnyPath, atomic
from mvhoib.report import exclusions
from mvhoib.report.findings import Findings

MOST_ROWS = 20_000  # of each order in a table
_TABLES = (
    *("verdicts", "regions", "omnibus", "networks", "network_tuples", "clusters", "cluster_edges"),
    *("regional", "effects", "discoveries", "strongest", "all_pairs", "contrasts", "hypotheses"),
    *("replication", "reliability", "metrics", "comparisons", "confusion", "sites", "confounds"),
    *("contributions", "faithfulness", "agreement", "relevance", "edges", "interactions"),
    *("confirmation", "randomisation"),
)
_OF_PEOPLE = ("_scans", "_predictions")


def _names(findings: Findings) -> Iterator[str]:
    """Name the tables of this run that go into the supplement."""
    made = {
        path.relative_to(findings.results).with_suffix("").as_posix()
        for path in findings.files
        if path.suffix == ".tsv" and path.is_relative_to(findings.results)
    }
    yield from (name for name in _TABLES if name in made)
    in_folders = (name for name in made if name.startswith(("description/", "experiments/")))
    yield from sorted(name for name in in_folders if not name.endswith(_OF_PEOPLE))


def _cell(sheet: Any, value: Any) -> Any:
    """Make a cell in which a text stays text, even one like `=1+1`, `#N/A` or `007`."""
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    if not isinstance(value, str):
        return value
    cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", value))
    cell.data_type, cell.number_format = "s", "@"
    return cell


def _add_sheet(workbook: Workbook, title: str, table: pd.DataFrame) -> None:
    sheet = workbook.create_sheet(title)
    sheet.freeze_panes = "A2"
    for number, name in enumerate(table, 1):
        texts = [name, *(cell for cell in table[name].head(200) if isinstance(cell, str))]
        width = min(60, max(10, 2 + max(len(str(text)) for text in texts)))
        sheet.column_dimensions[get_column_letter(number)].width = width
    header = [_cell(sheet, name) for name in table]
    for cell in header:
        cell.font = Font(bold=True)
    sheet.append(header)
    for row in table.to_dict("split")["data"]:
        sheet.append([_cell(sheet, value) for value in row])


def write_supplement(path: AnyPath, findings: Findings, participants: pd.DataFrame) -> None:
    sheets = {"participants": participants}
    contents = [("participants", "It describes the included participants, by group.")]
    if excluded := exclusions.counts(findings):
        sheets["exclusions"] = pd.DataFrame(excluded, columns=["excluded because", "count"])
        contents.append(
            ("exclusions", "It counts the rows of the sample sheet that were not used.")
        )
    meanings = []
    for name in _names(findings):
        whole, file = findings.table_of_all_terms(name), f"{name}.tsv"
        if whole.empty:
            continue
        keys = [key for key in ("term", "order") if key in whole]
        title = name.removeprefix("experiments/").replace("/", " ")
        title = f"experiment {title}" if title in sheets else title
        sheets[title] = table = (whole.groupby(keys) if keys else whole).head(MOST_ROWS)
        note = f" It has the first {len(table):,} of {len(whole):,} rows, by order." * (
            len(table) < len(whole)
        )
        contents.append((title, f"This is the table {file}. {columns.holds(file)}{note}"))
        meanings += [(title, column, columns.meaning(file, str(column))) for column in table]
    contents.append(("columns", "It says what each column of those tables holds."))
    workbook = Workbook(write_only=True)
    _add_sheet(workbook, "contents", pd.DataFrame(contents, columns=["sheet", "contents"]))
    sheets["columns"] = pd.DataFrame(meanings, columns=["sheet", "column", "meaning"])
    for title, table in sheets.items():
        _add_sheet(workbook, title, table)
    with atomic(path) as scratch:
        workbook.save(scratch)
