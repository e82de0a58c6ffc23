"""Text and tables as people save them: any common encoding, delimiter and decimal mark."""

import codecs
import csv
import gzip
import io
import logging
import math
import re
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import accumulate
from typing import Any

from mvhoib.errors import InputError
from mvhoib.files import AnyPath, write_text
from mvhoib.limits import MOST_BYTES, MOST_LINES, MOST_VALUES, MOST_WORKBOOK_BYTES

log = logging.getLogger(__name__)

Row = tuple[int, list[str]]  # the line number, and the trimmed cells
MISSING = frozenset({"", "n/a", "na", "nan", "#n/a", "null"})
_MARKS = (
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
    return InputError(
        f"{path} holds more than {most:,} {unit}, which is the limit. Check that it is the right "
        "file, and save only what is needed."
    )


def refuse_pointer(start: bytes, path: AnyPath) -> None:
    """Raise if a file that starts so only stands for its content."""
    for mark, command in _POINTERS.items():
        if start.startswith(mark):
            raise InputError(f"{path} is not fetched yet. Run `{command}` for it.")


def read_bytes(path: AnyPath) -> bytes:
    """A file's content, unzipped if it is gzipped."""
    with open(path, "rb") as stream:
        refuse_pointer(start := stream.peek(64), path)
        source = gzip.GzipFile(fileobj=stream) if start[:2] == b"\x1f\x8b" else stream
        pieces: list[bytes] = []
        try:
            while piece := source.read(1_000_000):
                pieces.append(piece)
                if len(pieces) * 1_000_000 > MOST_BYTES:
                    raise too_large(path, MOST_BYTES, "bytes")
        except (EOFError, gzip.BadGzipFile, zlib.error) as error:
            raise InputError(f"{path} is a damaged or cut-off gzip file. Copy it again.") from error
    return b"".join(pieces)


def decode(content: bytes, path: AnyPath, encoding: str | None = None) -> str:
    """Text by its byte-order mark, else as UTF-16 or UTF-8, else in `encoding` or Windows-1252."""
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    head = content[:400]
    if not marked and head.count(0) > len(head) // 4:
        marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    for name in [marked] if marked else [encoding or "utf-8", "utf-8", "cp1252"]:
        try:
            text = content.decode(name).lstrip("\ufeff").rstrip("\x1a")
        except UnicodeDecodeError:
            continue
        except LookupError as error:
            raise InputError(f"'{name}' is no encoding. Use a name such as cp1251.") from error
        if "\0" in text:
            break
        if name == "cp1252" and not encoding:
            log.warning("%s is not UTF-8, and was read as Windows-1252.", path)
        if max(text.count("\n"), text.count("\r") // 2) > MOST_LINES:
            raise too_large(path, MOST_LINES, "lines")
        return re.sub(r"\r+\n?", "\n", text)
    raise InputError(f"{path} is not text in an encoding that mvhoib knows. Save it as UTF-8.")


def number(cell: str) -> float | None:
    """The cell's value with either decimal mark; NaN if it is missing; None if it is text."""
    cell = cell.replace("\N{MINUS SIGN}", "-")
    if cell.casefold().lstrip("-") in MISSING and cell != "-":
        return math.nan
    if not _NUMBER.fullmatch(cell):
        return None
    return float(cell.replace(",", ".").replace("d", "e").replace("D", "e"))


def read_rows(path: AnyPath, encoding: str | None = None) -> list[Row]:
    """The rows that are not empty, from delimited text or the first sheet of an .xlsx file."""
    return rows_of(read_bytes(path), path, encoding)


def rows_of(content: bytes, path: AnyPath, encoding: str | None = None) -> list[Row]:
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or encrypted Excel file. Save it as .xlsx or CSV.")
    if content.startswith(b"PK\x03\x04"):
        rows = _workbook_rows(content, path)
    else:
        rows = _text_rows(decode(content, path, encoding), path)
    trimmed = [(line, [cell.strip() for cell in cells]) for line, cells in rows]
    filled = [(line, cells) for line, cells in trimmed if any(cells)]
    if not filled:
        raise InputError(f"{path} is empty. Check that it was saved or copied whole.")
    return filled


def _text_rows(text: str, path: AnyPath) -> list[Row]:
    text = text.replace("\u200b", "")
    if declared := re.match(r'"?sep=(.)"?\n', text):
        delimiter: str | None = declared[1]
        text = text[declared.end() - 1 :]
    else:
        delimiter = _delimiter(text)
    lines = text.split("\n")
    if delimiter is None:
        lines = [line.replace("\t", " ").strip(" ") for line in lines]
    counts = (line.count(delimiter) if delimiter else len(line[: 10**7].split()) for line in lines)
    if any(total > MOST_VALUES for total in accumulate(counts)) or max(map(len, lines)) > 10**7:
        raise too_large(path, MOST_VALUES, "values, or 10 MB in a line")
    reader = csv.reader(
        (f"{line}\n" for line in lines), delimiter=delimiter or " ", skipinitialspace=True
    )
    try:
        return [(reader.line_num, cells) for cells in reader]
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}. Check its quotes.") from error


def _delimiter(text: str) -> str | None:
    """The first of tab, semicolon, bar and comma that most lines have; None for spaces."""
    lines = [line for line in text.split("\n", 60)[:60] if line.strip()]
    lines = [line for line in lines if not line.startswith(("#", "%"))] or lines
    lines = [re.sub(r'"[^"]*"', "0", line) for line in lines]
    for mark in "\t;|,":
        if 2 * sum(mark in line for line in lines) > len(lines) - (len(lines) == 2):
            spaced = mark == "," and _SPACED_DECIMAL_COMMAS.fullmatch(
                lines[-1][:200].rsplit(" ", 1)[0] + " 0"
            )
            return None if spaced and " " in lines[-1].strip() else mark
    return None


def _workbook_rows(content: bytes, path: AnyPath) -> list[Row]:
    import openpyxl

    def text(cell: Any) -> str:
        value = cell.value
        if isinstance(value, int | float) and not isinstance(value, bool) and value == int(value):
            padded = re.fullmatch("0+", cell.number_format or "")  # how Excel shows leading zeros
            return str(int(value)).zfill(len(padded[0]) if padded else 0)
        return "" if value is None else str(value)

    try:
        members = zipfile.ZipFile(io.BytesIO(content)).infolist()
        if sum(member.file_size for member in members) > MOST_WORKBOOK_BYTES:
            raise too_large(path, MOST_WORKBOOK_BYTES, "bytes of a workbook")
        book = openpyxl.load_workbook(io.BytesIO(content), data_only=True)
    except InputError:
        raise
    except (zipfile.BadZipFile, KeyError, ValueError, OSError, SyntaxError) as error:
        raise InputError(f"{path} is no readable .xlsx workbook. Save it again.") from error
    shown = [s for s in book.worksheets if s.sheet_state == "visible" and s.max_column > 1]
    if len(shown) > 1:
        log.warning("%s has several sheets; only '%s' was read.", path, shown[0].title)
    sheet = (shown or book.worksheets)[0]
    if sheet.max_row * sheet.max_column > MOST_VALUES // 4:
        raise too_large(path, MOST_VALUES // 4, "cells of a workbook")
    return [(line, [text(cell) for cell in row]) for line, row in enumerate(sheet.iter_rows(), 1)]


def usual_width(rows: Sequence[Row]) -> int:
    """The most common number of cells, up to the last filled one."""
    widths = Counter(filled_width(cells) for _, cells in rows)
    return max(widths, key=lambda width: (widths[width], width))


def filled_width(cells: Sequence[str]) -> int:
    width = len(cells)
    while width and not cells[width - 1]:
        width -= 1
    return width


def is_formula(text: str) -> bool:
    """Whether a spreadsheet would run this text instead of showing it."""
    return text.startswith(("=", "+", "-", "@")) and len(text) > 1 and number(text) is None


def write_table(path: AnyPath, rows: Iterable[Mapping[Any, Any]], columns: Sequence[str]) -> None:
    """Write TSV atomically. Missing values are n/a, and text never starts a formula."""

    def cell(value: Any) -> Any:
        if isinstance(value, str):
            return "'" * is_formula(value) + re.sub(r"[\t\r\n]+", " ", value)
        if value is None or value != value:
            return "n/a"
        return f"{value:.8g}" if isinstance(value, float) else value

    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerow(map(cell, columns))
    writer.writerows([cell(row.get(column)) for column in columns] for row in rows)
    write_text(path, text.getvalue())
