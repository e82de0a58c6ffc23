"""Text and tables as people save them: any common encoding, delimiter and decimal mark."""

import codecs
import csv
import gzip
import io
import json
import logging
import math
import re
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import accumulate
from typing import Any

from mvhoib.base.files import AnyPath, write_text
from mvhoib.base.limits import MOST_BYTES, MOST_LINES, MOST_VALUES, MOST_WORKBOOK_BYTES
from mvhoib.base.signatures import binary_format, foreign_format, zipped_format
from mvhoib.errors import InputError

log = logging.getLogger(__name__)

Row = tuple[int, list[str]]  # the line number, and the trimmed cells
MISSING = frozenset({"", "n/a", "na", "nan", "#n/a", "null"})
SIZE_COLUMNS = [  # of the tables of tests: the effects, and the people that they call for
    *(f"{size}{end}" for size in ("d", "r", "eta2") for end in ("", "_low", "_high")),
    *("people_needed", "people_needed_cautious"),
]
EXCELS_ERROR = re.compile(r"#[A-Z/0]+[!?]")  # such as #DIV/0!, which starts no comment
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_POINTERS = {b"/annex/objects/": "datalad get", b"version https://git-lfs": "git lfs pull"}
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eEdD][+-]?\d+)?|[+-]?inf", re.IGNORECASE)
_SPACED_DECIMAL_COMMAS = re.compile(r"(\s*[+-]?\d+(,\d+)?([eE][+-]?\d+)?(\s+|$)){2,}")


def too_large(path: AnyPath, most: int, unit: str) -> InputError:
    """Build the error for a file that is over a limit."""
    return InputError(
        f"{path} holds more than {most:,} {unit}, which is the limit. Check that it is the right "
        "file, and save only what is needed."
    )


def refuse_pointer(start: bytes, path: AnyPath) -> None:
    """Raise InputError if a file with these first bytes is a git-annex or Git LFS pointer."""
    for mark, command in _POINTERS.items():
        if start.startswith(mark):
            raise InputError(f"{path} is not fetched yet. Run `{command}` for it.")


def _refuse_format(what: str | None, path: AnyPath) -> None:
    """Raise InputError if `what` names a format, which is then one that is not read."""
    if what is None:
        return
    if str(path).lower().endswith((".yaml", ".yml")):
        raise InputError(f"{path} is {what}. Save it as plain text.")
    unpack = "Unpack it, or export" if what.startswith(("compressed", "a ZIP")) else "Export"
    raise InputError(f"{path} is {what}. {unpack} the table as CSV, TSV or .xlsx.")


def read_bytes(path: AnyPath, scale: int = 1) -> bytes:
    """Read a file's content, and unzip it if it is gzipped. `scale` multiplies the limit."""
    with open(path, "rb") as stream:
        start = stream.peek(64)
        refuse_pointer(start, path)
        source = gzip.GzipFile(fileobj=stream) if start[:2] == b"\x1f\x8b" else stream
        pieces: list[bytes] = []
        try:
            while piece := source.read(1_000_000):
                pieces.append(piece)
                if len(pieces) * 1_000_000 > scale * MOST_BYTES:
                    raise too_large(path, scale * MOST_BYTES, "bytes")
        except (EOFError, gzip.BadGzipFile, zlib.error) as error:
            raise InputError(f"{path} is a damaged or cut-off gzip file. Copy it again.") from error
    return b"".join(pieces)


def read_json_object(path: AnyPath) -> dict[str, Any]:
    """Read a JSON file that a user or another tool has written, in any common encoding."""
    text = decode(read_bytes(path), path)
    try:
        return dict(json.loads(text))
    except (ValueError, TypeError, RecursionError) as error:
        raise InputError(f"{path} is not a JSON object ({error}). Fix it.") from error


def decode(content: bytes, path: AnyPath, encoding: str | None = None, scale: int = 1) -> str:
    """Decode text, and end its lines with newlines.

    A byte-order mark or the zeros of UTF-16 decide. Otherwise `encoding`, UTF-8 and Windows-1252
    are tried in turn. `scale` multiplies the limit on lines.
    """
    _refuse_format(binary_format(content), path)
    marked = next((name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)), None)
    head = content[:400]
    if not marked and head.count(0) > len(head) // 4:
        marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    for name in [marked] if marked else [encoding or "utf-8", "utf-8", "cp1252"]:
        try:
            text = content.decode(name).lstrip("\ufeff").rstrip("\x1a")
        except UnicodeDecodeError:
            continue
        except LookupError as error:
            raise InputError(f"'{name}' is not an encoding. Use a name such as cp1251.") from error
        if "\0" in text:
            break
        if name == "cp1252" and not encoding:
            log.warning("%s is not UTF-8, and was read as Windows-1252.", path)
        if max(text.count("\n"), text.count("\r") // 2) > scale * MOST_LINES:
            raise too_large(path, scale * MOST_LINES, "lines")
        return re.sub(r"\r+\n?", "\n", text) if "\r" in text else text
    raise InputError(
        f"{path} is not text in an encoding that mvhoib knows. If it is text, save it as UTF-8. "
        "If it is in a program's own format, export it as text, such as CSV."
    )


def number(cell: str) -> float | None:
    """Parse a number with either decimal mark. A missing value gives NaN, and text gives None."""
    cell = cell.replace("\N{MINUS SIGN}", "-")
    if cell.casefold().lstrip("-") in MISSING and cell != "-":
        return math.nan
    if not _NUMBER.fullmatch(cell):
        return None
    return float(cell.replace(",", ".").replace("d", "e").replace("D", "e"))


def is_text(cell: str) -> bool:
    """Tell whether a cell is neither a number nor a missing value."""
    return not _NUMBER.fullmatch(cell) and number(cell) is None


def read_rows(path: AnyPath, encoding: str | None = None) -> list[Row]:
    """Read the rows that are not empty, from delimited text or an .xlsx file's first sheet."""
    return rows_of(read_bytes(path), path, encoding)


def read_titled_rows(path: AnyPath, titles: Sequence[str]) -> list[Row]:
    """Read rows whose cells may hold bare commas. The line with one of `titles` sets the delimiter.

    If that line has a single title, each line is one cell.
    """
    content = read_bytes(path)
    if content.startswith(b"PK\x03\x04"):
        return rows_of(content, path)
    _refuse_format(foreign_format(content), path)
    text = decode(content, path)
    title = rf"(?im)^(?!# )(.*[\t ,;|\"])?({'|'.join(titles)})([\t ,;|\"].*)?$"
    header = re.search(title, text[:100_000])
    delimiter = next((mark for mark in "\t;|," if header and mark in header[0]), "\t")
    if header and delimiter not in header[0] and len(header[0].split()) > 1:
        delimiter = " "
    declared = "" if re.match(r'"?sep=', text) else f"sep={delimiter}\n"
    rows = rows_of((declared + text).encode(), path)
    return [(line - bool(declared), cells) for line, cells in rows]


def rows_of(content: bytes, path: AnyPath, encoding: str | None = None) -> list[Row]:
    """Parse a file's content as `read_rows` does. `path` serves only the messages."""
    return list(iter_rows(content, path, encoding))


def iter_rows(
    content: bytes, path: AnyPath, encoding: str | None = None, scale: int = 1
) -> Iterator[Row]:
    """Yield the rows of `rows_of` one by one. `scale` multiplies the limits on text."""
    rows: Iterable[Row]
    if content.startswith(b"PK\x03\x04"):
        rows = _workbook_rows(content, path)
    else:
        _refuse_format(foreign_format(content), path)
        rows = _text_rows(decode(content, path, encoding, scale), path, scale * MOST_VALUES)
    is_empty = True
    for line, cells in rows:
        trimmed = list(map(str.strip, cells))
        if any(trimmed):
            is_empty = False
            yield line, trimmed
    if is_empty:
        raise InputError(f"{path} is empty. Check that it was saved or copied whole.")


def _lines(text: str) -> Iterator[str]:
    """Yield a text's lines without holding them all at once."""
    start = 0
    while (end := text.find("\n", start + 1_000_000)) >= 0:
        yield from text[start:end].split("\n")
        start = end + 1
    yield from text[start:].split("\n")


def _text_rows(text: str, path: AnyPath, most_values: int) -> Iterator[Row]:
    text = text.replace("\u200b", "")
    if declared := re.match(r'"?sep=(.)"?\n', text):
        delimiter: str | None = declared[1]
        text = text[declared.end() - 1 :]
    else:
        delimiter = delimiter_of(text)
    lines = _lines(text)
    counts: Iterable[int]
    if delimiter is None:
        lines = (line.replace("\t", " ").strip(" ") for line in lines)
        counts = (len(line[: 10**7].split()) for line in _lines(text))
    else:
        counts = [text.count(delimiter)]
    too_many = any(total > most_values for total in accumulate(counts))
    if too_many or max(map(len, _lines(text))) > 10**7:
        raise too_large(path, most_values, "values, or 10 MB in a line")
    reader = csv.reader(
        (f"{line}\n" for line in lines), delimiter=delimiter or " ", skipinitialspace=True
    )
    try:
        for cells in reader:
            yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}. Check its quotes.") from error


def delimiter_of(text: str) -> str | None:
    """Return the first of tab, semicolon, bar and comma that most lines have; None for spaces."""
    lines = [line for line in text.split("\n", 60)[:60] if line.strip()]
    lines = [line for line in lines if not line.startswith(("#", "%"))] or lines
    lines = [re.sub(r'"[^"]*"', "0", line) if '"' in line else line for line in lines]
    least = 1 if len(lines) == 2 else len(lines) // 2 + 1
    for mark in "\t;|,":
        if sum(mark in line for line in lines) >= least:
            if mark == "," and _has_spaced_decimal_commas(lines[-1]):
                return None
            return mark
    return None


def _has_spaced_decimal_commas(line: str) -> bool:
    """Tell a line such as `0,5 1,25`, whose commas are no delimiters."""
    start = line[:200].rsplit(" ", 1)[0] + " 0"  # the cut may have split the last number
    return " " in line.strip() and bool(_SPACED_DECIMAL_COMMAS.fullmatch(start))


def _workbook_rows(content: bytes, path: AnyPath) -> list[Row]:
    import openpyxl

    def text(cell: Any) -> str:
        value = cell.value
        if isinstance(value, int | float) and not isinstance(value, bool) and value == int(value):
            padded = re.fullmatch("0+", cell.number_format or "")  # how Excel shows leading zeros
            return str(int(value)).zfill(len(padded[0]) if padded else 0)
        return "" if value is None else str(value)

    members = []
    try:
        members = zipfile.ZipFile(io.BytesIO(content)).infolist()
        if sum(member.file_size for member in members) > MOST_WORKBOOK_BYTES:
            raise too_large(path, MOST_WORKBOOK_BYTES, "bytes of a workbook")
        book = openpyxl.load_workbook(io.BytesIO(content), data_only=True)
    except InputError:
        raise
    except (zipfile.BadZipFile, KeyError, ValueError, OSError, SyntaxError) as error:
        _refuse_format(zipped_format(member.filename for member in members), path)
        raise InputError(f"{path} is not a readable .xlsx workbook. Save it again.") from error
    visible = [s for s in book.worksheets if s.sheet_state == "visible" and s.max_column > 1]
    if len(visible) > 1:
        log.warning("%s has several sheets; only '%s' was read.", path, visible[0].title)
    sheet = (visible or book.worksheets)[0]
    if sheet.max_row * sheet.max_column > MOST_VALUES // 4:
        raise too_large(path, MOST_VALUES // 4, "cells of a workbook")
    return [(line, [text(cell) for cell in row]) for line, row in enumerate(sheet.iter_rows(), 1)]


def usual_width(rows: Sequence[Row]) -> int:
    """Return the most common `filled_width` of the rows, the larger in a tie."""
    widths = Counter(filled_width(cells) for _, cells in rows)
    return max(widths, key=lambda width: (widths[width], width))


def filled_width(cells: Sequence[str]) -> int:
    """Count a row's cells up to the last filled one."""
    width = len(cells)
    while width and not cells[width - 1]:
        width -= 1
    return width


def is_formula(text: str) -> bool:
    """Tell whether a spreadsheet would run this text instead of showing it."""
    return text.startswith(("=", "+", "-", "@")) and len(text) > 1 and is_text(text)


def unguarded(cell: str) -> str:
    """Remove the apostrophe with which our tables keep a spreadsheet from running a text."""
    return cell[1:] if cell.startswith("'") and is_formula(cell[1:]) else cell


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        mark = "'" if is_formula(value) else ""
        return mark + (value if value.isprintable() else re.sub(r"[\t\r\n]+", " ", value))
    if value is None or value != value:
        return "n/a"
    return f"{value:.8g}" if isinstance(value, float) else value


def _write_rows(path: AnyPath, rows: Iterable[Iterable[Any]]) -> None:
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(map(_cell, row) for row in rows)
    write_text(path, text.getvalue())


def write_table(path: AnyPath, rows: Iterable[Mapping[Any, Any]], columns: Sequence[str]) -> None:
    """Write TSV atomically. Missing values are n/a, and text never starts a formula."""
    _write_rows(path, [columns, *(map(row.get, columns) for row in rows)])


def write_frame(path: AnyPath, frame: Any) -> None:
    """Write a pandas DataFrame as `write_table` writes rows."""
    _write_rows(path, [frame.columns, *frame.to_dict("split")["data"]])
