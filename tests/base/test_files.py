import errno
import os
from pathlib import Path

import pytest

from mvhoib.base import checksums, files, tables
from mvhoib.base.checksums import Checksums
from mvhoib.base.files import checksum
from mvhoib.errors import describe
from studies import replace_in


def test_a_stamp_spares_a_checksum_but_never_overrules_one(monkeypatch):
    Path("a").write_text("one")
    first = Checksums()
    assert (first.of("a"), first.of("gone")) == (checksum("a"), None)
    assert first.trusted() == {}  # a second write in the same instant would go unseen
    monkeypatch.setattr(checksums, "_CLOCK_STEP_NS", 0)
    (second := Checksums()).of("a")
    stamp, _ = second.trusted()["a"]
    assert Checksums().of("a", (stamp, "spared")) == "spared"
    while Checksums().of("a", (stamp, "spared")) == "spared":  # until the clock has moved on
        replace_in("a", "o", "o")
    replace_in("a", "one", "two")
    assert second.of("a") == checksum("a")


def test_a_full_disk_is_named_and_the_old_file_kept(tmp_path):
    (target := tmp_path / "result.tsv").write_text("old")
    with pytest.raises(OSError, match="space") as error, files.atomic(target) as scratch:
        scratch.write_text("half")
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    assert f"{target} could not be written: the disk or quota is full" in describe(error.value)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_text_in_tables_stays_text(tmp_path):
    tables.write_table(
        tmp_path / "a.tsv", [{"a": "=1+1", "b": "-1", "c": 'x\t"y"', "d": -0.5}], list("abcde")
    )
    assert tables.read_rows(tmp_path / "a.tsv")[1][1] == ["'=1+1", "-1", 'x "y"', "-0.5", "n/a"]
