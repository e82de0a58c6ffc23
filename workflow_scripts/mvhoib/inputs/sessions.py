"""The first of a person's sessions in a BIDS folder, where the sample sheet names none."""

import os
from collections.abc import Sequence

from mvhoib.base import tables
from mvhoib.base.titles import column_key, header_position
from mvhoib.errors import InputError
from mvhoib.inputs.cells import Cells, is_missing
from mvhoib.inputs.clocks import clocks_of
from mvhoib.inputs.folders import parse
from mvhoib.inputs.timeline import GUESS, NAMES, Choice, Timeline
from mvhoib.inputs.visits import VisitOrder


def first_session(dataset: str, runs: Sequence[str], stated: Sequence[str] | None) -> Choice:
    """Choose among the sessions of one person's runs: as `stated`, by sessions.tsv, or by name."""
    sessions = list(dict.fromkeys(map(session_of, runs)))
    if len(sessions) == 1:
        return Choice(sessions[0])
    name = "sub-" + parse(runs[0])[0]["sub"]
    table = os.path.join(dataset, name, f"{name}_sessions.tsv")
    rows = _session_rows(table)
    lines = {row["session_id"].removeprefix("ses-"): line for line, row in rows.items()}
    clocks = clocks_of(rows, dict.fromkeys(rows, name), ["session_id"])
    timeline = Timeline(VisitOrder(enumerate(sessions), stated), clocks)
    choice = timeline.first({own: [lines[own]] if own in lines else [] for own in sessions})
    listed = [session for session in lines if session in sessions]
    times = {rows[lines[session]].get("acq_time", "") for session in listed}
    is_dated = len(times) == len(listed) and not any(map(is_missing, times))
    is_settled = stated or is_dated or not {GUESS, NAMES}.issuperset(choice.told)
    rows_tell = GUESS in choice.told or listed != sorted(listed)  # the alphabet overrules no names
    if len(listed) == len(sessions) and rows_tell and not is_settled:
        return Choice(listed[0], ["the rows of sessions.tsv"])
    if GUESS in choice.told:
        raise InputError(
            f"nothing shows which session of {name} is first: {', '.join(sorted(sessions))}. "
            f"List them in sheet.visit_order, or in {table} with any acq_time as 2021-02-28. "
            "Or give the sheet a `session` column, or set images.entities.ses."
        )
    return choice


def session_of(path: str) -> str:
    return parse(path)[0].get("ses", "")


def _session_rows(table: str) -> dict[int, Cells]:
    """Read a sessions.tsv, if there is one, into its cells by line."""
    rows = tables.read_rows(table) if os.path.isfile(table) else []
    start = header_position(rows, lambda cells: "session_id" in map(column_key, cells))
    if start is None:
        return {}
    header = list(map(column_key, rows[start][1]))
    return {
        line: dict(zip(header, cells + [""] * len(header))) for line, cells in rows[start + 1 :]
    }
