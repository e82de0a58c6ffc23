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
_CAPTIONS = {
    "verdicts": "The study's questions, with their answers",
    "regions": "The regions",
    "omnibus": "The omnibus tests of the whole brain and of each region",
    "networks": "The O-information of the whole brain and of each network, and its tests",
    "network_tuples": "The tests of each combination of networks",
    "clusters": "The clusters of the network-based statistic",
    "cluster_edges": "The connections in those clusters",
    "regional": "Each region's mean redundancy and synergy, and their tests",
    "effects": "The connections and tuples that were significant family-wise, over all kinds",
    "discoveries": "The connections and tuples that were significant under any one correction",
    "strongest": "The strongest connections and tuples, whether or not they were significant",
    "all_pairs": "The test of every connection",
    "contrasts": "The pairwise comparisons of the levels, in the strongest findings",
    "hypotheses": "The tests of the hypotheses that were named beforehand",
    "replication": "The strongest findings of one half of the study, tested in the other",
    "reliability": "The reliability of each measure",
    "metrics": "The cross-validated accuracy of every model",
    "comparisons": "The paired comparisons of the models",
    "confusion": "The confusion matrix of every model",
    "sites": "The accuracy of every model at each site",
    "confounds": "The accuracy of predictions from the confounds alone",
    "contributions": "The shares of connections, triplets and quadruplets in the prediction",
    "faithfulness": "The accuracy with only the top-ranked features, and without them",
    "agreement": "The agreement between the rankings of two halves of the study",
    "relevance": "Each region's relevance to the model",
    "edges": "The model's top-ranked connections",
    "interactions": "The model's top-ranked tuples",
    "confirmation": "The top-ranked tuples of one half of the study, tested in the other",
    "randomisation": "The change in the ranking when the neural networks' weights were shuffled",
    "description/regional": "Each region's mean redundancy and synergy",
    "description/networks": "Each network's redundancy, synergy and O-information",
    "description/tuples": "The most redundant and the most synergistic tuples",
    "description/excess_levels": "The brain-wide excess, compared with surrogates",
    "description/excess": "The tuples whose excess differed from that of surrogates",
}
_OF_PEOPLE = ("_scans", "_predictions")


def _names(findings: Findings) -> Iterator[str]:
    """Name the tables of this run that go into the supplement."""
    made = {
        path.relative_to(findings.results).with_suffix("").as_posix()
        for path in findings.files
        if path.suffix == ".tsv" and path.is_relative_to(findings.results)
    }
    yield from (name for name in _CAPTIONS if name in made)
    of_experiments = (name for name in made if name.startswith("experiments/"))
    yield from sorted(name for name in of_experiments if not name.endswith(_OF_PEOPLE))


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
    contents = [("participants", "The included participants", "manuscript/participants.tsv")]
    if excluded := exclusions.counts(findings):
        sheets["exclusions"] = pd.DataFrame(excluded, columns=["excluded because", "count"])
        contents.append(("exclusions", "The reasons for exclusion", ""))
    meanings = []
    for name in _names(findings):
        whole, file = findings.table_of_all_terms(name), f"{name}.tsv"
        if whole.empty:
            continue
        title = name.replace("experiments/", "experiment ").replace("/", " ")
        caption = _CAPTIONS.get(name, f"The results of the {title}")
        keys = [key for key in ("term", "order") if key in whole]
        sheets[title] = table = (whole.groupby(keys) if keys else whole).head(MOST_ROWS)
        if len(table) < len(whole):
            caption += f" (cut at {MOST_ROWS:,} rows of each order; the table has {len(whole):,})"
        contents.append((title, caption, file))
        meanings += [(title, column, columns.meaning(file, str(column))) for column in table]
    contents.append(("columns", "The meaning of each column in those sheets", ""))
    workbook = Workbook(write_only=True)
    _add_sheet(workbook, "contents", pd.DataFrame(contents, columns=["sheet", "contents", "table"]))
    sheets["columns"] = pd.DataFrame(meanings, columns=["sheet", "column", "meaning"])
    for title, table in sheets.items():
        _add_sheet(workbook, title, table)
    with atomic(path) as scratch:
        workbook.save(scratch)
