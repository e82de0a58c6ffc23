"""Naming the format of a file that is no table of text, from its content."""

import re
from collections.abc import Iterable, Mapping

# Each pattern matches from the first byte, and is strict enough that no table's header does.
_BINARY = {
    "an SPSS data file": rb"\$FL[23].{0,8}\(#\)|\$FL[23].{60,200}?\x00",
    "an SPSS portable file": rb".{0,200}ASCII SPSS PORT FILE|.{456,480}SPSSPORT",
    "a Stata data file": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\x00",
    "a SAS data file": rb".{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}LIB",
    "an R data file": rb"RD[ABX][1-9]\r?\n|[BX]\n(\x00|[\x02\x03]\x00)|A\r?\n[23]\r?\n\d{6}\r?\n",
    "a Parquet file": rb"PAR1(\x15|.*PAR1\Z)",
    "a Feather or Arrow file": rb"ARROW1\x00|FEA1.*FEA1\Z|\xff{4}..\x00\x00",
    "a pickle (which is unsafe to open)": rb"\x80[\x02-\x05]",
    "a MATLAB file": rb"MATLAB \d\.\d MAT-file",
    "an HDF5 file": rb"(.{512})?\x89HDF",
    "a NumPy array": rb"\x93NUMPY",
    "a NIfTI image": rb".{344}n[+i]1\x00|.{4}n[+i]2\x00",
    "an SQLite database": rb"SQLite format 3\x00",
    "an Access database": rb".{4}Standard (Jet|ACE) DB",
    "an old or encrypted Excel or Word file": rb"\xd0\xcf\x11\xe0",
    "a PDF document": rb"%PDF-\d",
    "a Rich Text document": rb"\{\\rtf",
    "a picture": rb"\x89PNG|\xff\xd8\xff",
    "compressed, but not with gzip": rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a",
}
_MARKUP = {
    "a web page": rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype html|html|table)\b",
    "an XML file": rb"(\xef\xbb\xbf)?<\?xml",
    "a JSON file": rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"',
}
_ZIPPED = {  # by the name of a member
    "an OpenDocument file, such as .ods": r"content\.xml",
    "an Apple Numbers or Pages file": r"(.*/)?Index(/Document\.iwa|\.zip)",
    "a binary Excel workbook (.xlsb)": r"xl/workbook\.bin",
    "a Word document": r"word/document\.xml",
    "a NumPy archive": r".*\.npy",
}


def _first_match(signatures: Mapping[str, bytes], content: bytes) -> str | None:
    return next((name for name, mark in signatures.items() if re.match(mark, content, re.S)), None)


def binary_format(content: bytes) -> str | None:
    """Name a known format that is not plain text, in words that can follow `The file is`."""
    return _first_match(_BINARY, content)


def foreign_format(content: bytes) -> str | None:
    """Name a known format that is neither delimited text nor a ZIP archive."""
    return binary_format(content) or _first_match(_MARKUP, content)


def zipped_format(members: Iterable[str]) -> str | None:
    """Name the format of a ZIP archive with these members. An .xlsx workbook gives None."""
    names = list(members)
    for name, member in _ZIPPED.items():
        if any(re.fullmatch(member, own) for own in names):
            return name
    return None if not names or any(own.startswith("xl/") for own in names) else "a ZIP archive"
