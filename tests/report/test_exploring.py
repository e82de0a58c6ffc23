"""The report in a real browser, with no network, and with names that would break its scripts."""

import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from mvhoib.report import catalogue, explorer, quality
from pages import browsing, chromium, needs_chromium
from studies import report_of, table, write_cohort
from written import save

pytestmark = pytest.mark.xdist_group("exploring")
NAMES = [
    '</script><script>alert("a")</script>',
    'it\'s "b" <img src=x onerror=alert(1)>',
    "<b>c</b>",
]
NAMES += ["Synergy fold", "<!--", "__proto__", "%{x} &amp;", "h"]
LABEL = "<u>ill</u> 'x'"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("exploring")
    config = write_cohort(folder, 40, frames=120)
    people = table(config["samples"]).replace({"ASD": LABEL, "A": "<s>site</s>"})
    save(config["samples"], people.assign(motion=np.r_[np.linspace(0.1, 0.2, 39), 0.45]))
    places = {"x": np.linspace(-50, 50, 8), "y": [-40, 30] * 4, "z": [0, 0, 40, 40] * 2}
    networks = ["One, two"] * 4 + ["<em>"] * 4
    save(folder / "atlas.csv", {"index": range(1, 9), "name": NAMES, "network": networks} | places)
    config |= {"positive_label": LABEL, "atlas": {"labels": str(folder / "atlas.csv")}}
    findings, _ = report_of(config)
    return findings, shutil.copy(findings.results / "report.html", folder / "alone.html")


@pytest.fixture(scope="module")
def browser(study):
    """Snakemake cannot run inside Playwright's event loop, so the study comes first."""
    with chromium() as launched:
        yield launched


@pytest.fixture(scope="module")
def opened(browser, study):
    with browsing(browser, study[1]) as page:
        page.wait_for_selector("#scan-charts .point")
        yield page


@pytest.fixture
def page(opened):
    opened.fill("#region-search", "")
    opened.keyboard.press("Escape")
    return opened


def column(grid, number):
    return grid.locator(f"tbody td:nth-child({number})").all_text_contents()


def numbers(texts):
    return [float(text.split("=")[-1].split()[0].replace("\N{MINUS SIGN}", "-")) for text in texts]


@needs_chromium
def test_tables_sort_by_their_numbers_and_filter(page):
    grid = page.locator(".dt-container", has_text="Connections or tuples averaged")
    grid.evaluate("grid => grid.closest('details')?.setAttribute('open', '')")
    t = numbers(column(grid, 5))
    assert min(t) < 0 < max(t) and t != sorted(t)
    for direction in ("ascending", "descending"):
        grid.locator("th").nth(4).click()
        expect(grid.locator("th").nth(4)).to_have_attribute("aria-sort", direction)
        assert numbers(column(grid, 5)) == sorted(t, reverse=direction == "descending")
    with_both = [name for name in column(grid, 1) if "<em>" in name]
    grid.locator("input").fill("<em>")
    expect(grid.locator("tbody tr")).to_have_count(len(with_both))
    assert column(grid, 1) == with_both and 0 < len(with_both) < len(t)
    grid.locator("input").fill("")


@needs_chromium
@pytest.mark.parametrize("region", [0, 1, 5])
def test_a_search_shows_all_that_involves_a_region(study, page, region):
    page.fill("#region-search", NAMES[region])
    assert NAMES[region] in page.inner_text("#search-status")
    results, shown = page.locator("#explore"), []
    while True:
        shown += results.locator("tr.clickable").evaluate_all(
            "rows => rows.map(r => r.dataset.finding)"
        )
        if results.locator(".next.disabled").count():
            break
        results.locator(".next").dispatch_event("click")
    tests = pd.concat([study[0].table(name) for name in ("all_pairs", "strongest")])
    own = tests[[str(region + 1) in cell.split(",") for cell in tests["regions"]]]
    expected = set(own["measure"] + "_" + own["regions"].str.replace(",", "_"))
    assert len(expected) == 7 + 21 + 35
    assert {key for key in shown if not key.startswith("label")} == expected
    assert f"label region={region + 1} kind=synergy" in shown
    assert f"label network={'One, two' if region < 4 else '<em>'}" in shown
    below = page.locator("#effects td.regions").all_text_contents()
    assert all(NAMES[region] in names for names in below) and (below or region == 5)


@needs_chromium
def test_a_click_shows_a_finding_on_a_brain_that_turns_beside_its_values(study, page):
    page.locator("#effects tr[data-finding=correlation_1_2]").click()
    assert page.text_content("#finding-title") == f"Regions {NAMES[0]}, {NAMES[1]}"
    page.wait_for_selector("#finding-brain .annotation-text")
    assert page.locator("#finding-brain .annotation-text").all_text_contents() == NAMES[:2]
    assert page.locator("#finding-values .xtick").all_text_contents() == ["control", LABEL]
    dots = page.evaluate("document.getElementById('finding-values').data.filter(d => d.text)")
    values = table(study[0].results / "values.tsv").groupby("label")["correlation_1_2"]
    for trace, label in zip(dots, ["control", LABEL], strict=True):
        assert trace["y"] == pytest.approx(values.get_group(label).tolist(), abs=1e-3)
    assert page.evaluate("document.getElementById('finding-brain').data.at(-1).y") == [-40, 30]
    # The layout learns of a turn only when the drag ends, and a busy browser drops some moves.
    eye = "document.getElementById('finding-brain')._fullLayout.scene._scene.getCamera().eye.y"
    before, box = page.evaluate(eye), page.locator("#finding-brain").bounding_box()
    page.mouse.move(box["x"] + 40, box["y"] + 250)
    page.mouse.down()
    for x in range(50, 450, 10):
        page.mouse.move(box["x"] + x, box["y"] + 250)
        page.wait_for_timeout(50)
        if has_turned := abs(page.evaluate(eye) - before) > 0.1:
            break
    assert page.locator("img[src=x], b, u, s, em").count() == 0
    page.keyboard.press("Escape")  # in the middle of the drag, which must raise no error
    expect(page.locator("#finding :is(canvas, svg)")).to_have_count(0)
    page.mouse.move(300, 200, steps=3)
    page.mouse.up()
    assert has_turned


@needs_chromium
def test_a_point_of_quality_names_its_scan(page):
    point = page.locator("#scan-charts > div").first.locator(".point").nth(39)
    point.scroll_into_view_if_needed()
    point.hover(force=True)
    assert "039" in page.text_content("#scan-charts .hovertext")
    point.click(force=True)
    assert page.get_attribute("#chosen-scan a", "href") == "subjects/039/qc.png"


@needs_chromium
def test_without_scripts_a_phone_shows_the_results_and_their_definitions(browser, study):
    phone = {"viewport": {"width": 400, "height": 800}, "has_touch": True}
    with browsing(browser, study[1], java_script_enabled=False, **phone) as page:
        text = page.inner_text("body")
        assert NAMES[0] in text and "Find a region" not in text and "Explore the" not in text
        assert page.evaluate("document.documentElement.scrollWidth") == 400
        term, shown = (
            page.locator(".term").first,
            "term => getComputedStyle(term, '::after').content",
        )
        assert term.evaluate(shown) == "none"
        term.tap()
        assert "A pair of regions" in term.evaluate(shown)
        assert page.pdf().count(b"/Type /Page\n") > 3


def test_findings_beyond_the_pages_room_have_their_groups_means(study, monkeypatch):
    findings = study[0]
    scans = quality.Quality.of(findings).scans
    whole = explorer.page_data(findings, scans)["shapes"]
    monkeypatch.setattr(explorer, "_MOST_DOTS", 40 * 12)
    small = explorer.page_data(findings, scans)["shapes"]
    assert (
        sum("values" in shape for shape in small.values()) == 12
        and small["correlation_1_2"]["values"]
    )
    key = next(key for key, shape in small.items() if key.startswith("o_") and "means" in shape)
    labels = [LABEL if person.level else "control" for person in findings.cohort.participants]
    values = pd.Series(whole[key]["values"]).groupby(labels)
    for label, mean, sd in small[key]["means"]:
        own = values.get_group(label)
        assert (mean, sd) == pytest.approx((own.mean(), own.std(ddof=0)), rel=0.06, abs=1e-5)


def test_values_that_are_measured_for_the_page_equal_those_of_the_table(study):
    findings, without_table = study[0], replace(study[0])
    without_table.scan_values = pd.DataFrame()
    measured = explorer._scan_values(without_table, catalogue.entries(findings))
    expected = findings.scan_values["correlation_1_2"]
    assert measured["correlation_1_2"] == pytest.approx(expected, abs=1e-6)
