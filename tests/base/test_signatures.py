"""A table in a format that is not read is refused by the name of that format."""

import bz2
import gzip
import io
import pickle
import sqlite3
import zipfile
from contextlib import closing
from pathlib import Path

import h5py
import pandas as pd
import pytest
from scipy.io import savemat

import mvhoib
from mvhoib.base import tables
from mvhoib.errors import InputError

FRAME = pd.DataFrame({"subject": ["a", "b"], "age": [30, 40]})


def written(write):
    stream = io.BytesIO()
    write(stream)
    return stream.getvalue()


def zipped(*members):
    def write(stream):
        with zipfile.ZipFile(stream, "w") as archive:
            for member in members:
                archive.writestr(member, "")

    return written(write)


def database():
    with closing(sqlite3.connect(":memory:")) as connection:
        FRAME.to_sql("people", connection)
        return connection.serialize()


FILES = [
    ("SPSS data", b"$FL2@(#) IBM SPSS STATISTICS".ljust(64) + b"\x02\0\0\0"),
    ("SPSS data", b"$FL3".ljust(64) + b"\x02\0\0\0"),
    ("SPSS portable", b"\xc1" * 40 + b"ASCII SPSS PORT FILE".ljust(40)),
    ("Stata", written(lambda stream: FRAME.to_stata(stream, version=114))),
    ("Stata", written(lambda stream: FRAME.to_stata(stream, version=118))),
    ("SAS", bytes(12) + b"\xc2\xea\x81\x60\xb3\x14\x11\xcf"),
    ("SAS", b"HEADER RECORD*******LIBRARY HEADER RECORD!!!!!!!"),
    ("R data", gzip.compress(b"X\n\0\0\0\x03")),
    ("R data", gzip.compress(b"RDX3\nX\n\0\0\0\x03")),
    ("R data", b"A\n3\n262915\n197888\n"),
    ("Parquet", b"PAR1\x15\x04\0PAR1"),
    ("Feather", b"ARROW1\0\0"),
    ("Feather", b"FEA1\0\0\0\0FEA1"),
    ("pickle", pickle.dumps(FRAME)),
    ("MATLAB", written(lambda stream: savemat(stream, {"age": [30, 40]}))),
    ("HDF5", written(lambda stream: h5py.File(stream, "w").close())),
    ("SQLite", database()),
    ("Access", b"\0\x01\0\0Standard ACE DB\0"),
    ("PDF", b"%PDF-1.7\n"),
    ("Rich Text", rb"{\rtf1\ansi"),
    ("old or encrypted Excel", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"),
    ("OpenDocument", zipped("mimetype", "content.xml")),
    ("Numbers", zipped("Index/Document.iwa")),
    ("Word", zipped("word/document.xml")),
    ("xlsb", zipped("xl/workbook.bin")),
    ("ZIP archive. Unpack", zipped("samples.csv")),
    ("compressed", bz2.compress(b"subject,age")),
    ("web page", FRAME.to_html().encode()),
    ("JSON", FRAME.to_json(orient="records").encode()),
]


@pytest.mark.parametrize(("name", "content"), FILES, ids=[name for name, _ in FILES])
def test_the_format_is_named_whatever_the_extension(name, content):
    with pytest.raises(InputError, match=rf"^samples.csv is .*{name}.* as CSV, TSV or .xlsx.$"):
        Path("samples.csv").write_bytes(content)
        tables.read_rows("samples.csv")


@pytest.mark.parametrize("title", ["PAR1", "FEA1", "RDX2", "ARROW1", "MATLAB", "X", "BZh1", "$FL2"])
def test_a_title_is_no_signature(title):
    assert tables.rows_of(f"{title},b\n1,2\n".encode(), "a.csv")[0] == (1, [title, "b"])


def test_series_are_refused_by_name_too():
    FRAME.to_stata("series.dta")
    with pytest.raises(InputError, match=r"is a Stata data file. Save the regions' series as"):
        mvhoib.read_series("series.dta")
