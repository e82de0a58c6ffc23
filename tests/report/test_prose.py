"""The form of the report's sentences, and the definitions of its terms."""

import re

import pytest

from mvhoib.report import glossary, phrases
from pages import text_of
from studies import ROOT


def defined(markup, *users_text):
    page = glossary.with_definitions(markup, users_text).split('<section id="glossary">')[0]
    return re.findall(r'<span class="term"[^>]*>([^<]*)</span>', page)


def test_a_paragraph_defines_each_of_its_terms_once():
    markup = "<p>Two <strong>triplets</strong>, a triplet, a 4-fold</p><p>A Triplet, 95% CI</p>"
    assert defined(markup) == ["triplets", "Triplet", "95% CI"]


def test_links_data_and_the_users_names_are_left_alone():
    markup = '<p title="tuple"><a href="x">tuple</a> Frame &amp; synergy, synergy</p><td>tuple</td>'
    assert defined(markup, "Frame & synergy") == ["synergy"]
    assert text_of(glossary.with_definitions(markup, [])).startswith(text_of(markup))


@pytest.mark.parametrize("name", glossary.definitions())
def test_every_term_is_found_by_its_own_name_and_listed(name):
    used = {"Beyond pairwise": "beyond correlations", "View": "each view"}.get(name, name)
    page = glossary.with_definitions(f"<p>{used}</p>", [])
    assert [text_of(term) for term in re.findall("<dt>(.*?)</dt>", page)] == [name]


def test_the_manuals_glossary_is_of_the_same_source():
    """If this fails, run `make docs/glossary.md`."""
    assert (ROOT / "docs/glossary.md").read_text(encoding="utf-8") == glossary.manual_page()


def test_counts_and_lists_read_as_english():
    assert [phrases.counted(n, "scan") for n in (0, 1, 1200)] == [
        "no scan",
        "one scan",
        "1,200 scans",
    ]
    assert phrases.listed(["a", "b", "c and d"]) == "a, b, and c and d"
    assert phrases.ending_with_names(list("abcde")) == ", most strongly in a, b and c."
