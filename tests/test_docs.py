"""The manual's Python runs as written, and its links lead somewhere."""

import re

import numpy as np
import pytest
from scipy.io import savemat

from studies import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def run_python_of(page):
    (block,) = re.findall(r"(?s)```python\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"))
    names = {}
    exec(block, names)
    return names


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text(encoding="utf-8"))
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_the_librarys_example(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert len(run_python_of("docs/library.md")["o"]) == 60 * 59 * 58 // 6


def test_cutting_aal_out_of_rest_meta_mdd(tmp_path, monkeypatch, rng):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ROISignals").mkdir()
    signals = rng.standard_normal((200, 1833))
    savemat("ROISignals/ROISignals_S1-1-0001.mat", {"ROISignals": signals})
    run_python_of("docs/cohorts.md")
    assert np.array_equal(np.load("rest_meta_mdd/aal/S1-1-0001.npy"), signals[:, :116])


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for link in re.findall(r"\]\((?!https:)([^)]+)\)", page.read_text(encoding="utf-8")):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link
