"""The manual's site is whole, and works without a network.

`make docs` builds the site and then runs this file. Its name keeps it out of the other test runs,
which would each have to build the site again.
"""

import re
import shutil
from urllib.parse import unquote, urlsplit

import pytest
from bs4 import BeautifulSoup
from playwright.sync_api import sync_playwright

import mvhoib
from studies import ROOT

SITE = ROOT / "site"


@pytest.fixture(scope="module")
def pages():
    assert (SITE / "index.html").exists(), "Run `make docs`."
    return {
        file.name: BeautifulSoup(file.read_bytes(), "html.parser") for file in SITE.glob("*.html")
    }


def addresses(page):
    for attribute in ("href", "src"):
        for tag in page.find_all(attrs={attribute: True}):
            yield tag.name, urlsplit(tag[attribute])


def test_no_link_leads_to_a_missing_file_or_anchor(pages):
    anchors = {name: {tag["id"] for tag in page.find_all(id=True)} for name, page in pages.items()}
    for name, page in pages.items():
        for link in {address for _, address in addresses(page) if not address.netloc}:
            target = unquote(link.path) or name
            assert (SITE / target).is_file(), (name, link.geturl())
            assert not link.fragment or link.fragment in anchors[target], (name, link.geturl())


def test_nothing_is_loaded_from_the_network(pages):
    for name, page in pages.items():
        assert {tag for tag, address in addresses(page) if address.netloc} <= {"a"}, name
    for style in SITE.rglob("*.css"):
        remote = r"""(url\(|@import)\s*['"]?(https?:)?//"""
        assert not re.search(remote, style.read_text(encoding="utf-8")), style.name


def test_every_page_is_in_the_navigation(pages):
    sidebar = pages["index.html"].select_one(".sidebar-tree")
    groups = [caption.text for caption in sidebar.select(".caption-text")]
    assert groups == ["Tutorials", "How-to guides", "Ideas", "Reference"]
    listed = {link["href"] for link in sidebar.select("a")} | {"index.html"}
    assert listed == {f"{page.stem}.html" for page in ROOT.glob("docs/*.md")}


@pytest.mark.parametrize("name", mvhoib.__all__)
def test_every_public_name_is_in_the_reference(pages, name):
    entry = pages["api.html"].find(id=f"mvhoib.{name}")
    assert "Examples" in entry.find_next_sibling("dd").text


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium on PATH")
def test_the_search_works_from_a_file_while_offline():
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(offline=True)
        page.goto((SITE / "index.html").as_uri())
        page.fill("input.sidebar-search", "Butterworth")
        page.press("input.sidebar-search", "Enter")
        page.click("ul.search a[href^='images.html']")
        assert "Butterworth" in page.inner_text("#denoising")
