"""The table in docs/method.md that leads from the paper's parts to the code."""

import re
from importlib import import_module
from operator import attrgetter

import pytest

from studies import ROOT

PAGE = (ROOT / "docs/method.md").read_text(encoding="utf-8")
SECTION = PAGE.split("## From the paper to the code")[1].split("\n## ")[0]
ROWS = [line.strip("| ").split(" | ") for line in SECTION.splitlines() if line.startswith("|")][2:]


@pytest.mark.parametrize(("file", "names"), [row[1:] for row in ROWS])
def test_each_name_is_defined_in_its_file(file, names):
    module = import_module("mvhoib." + file.strip("`").removesuffix(".py").replace("/", "."))
    assert module.__file__.endswith(file.strip("`"))
    for name in names.split(", "):
        assert attrgetter(name.strip("`"))(module).__module__ == module.__name__


def test_every_equation_has_a_row():
    parts = " ".join(row[0] for row in ROWS)
    cited = " ".join(re.findall(r"[Ee]quations? (\d+(?:(?:,| and| to) \d+)*)", parts))
    spans = re.findall(r"(\d+)(?: to (\d+))?", cited)
    numbers = {n for first, last in spans for n in range(int(first), int(last or first) + 1)}
    assert numbers == set(range(1, 43))
