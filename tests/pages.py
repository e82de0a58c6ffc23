"""Reading the report, in text and in a browser, and checking its figures."""

import html
import io
import re
import shutil
from contextlib import contextmanager
from itertools import combinations

import numpy as np
import pytest
from matplotlib.backends.backend_svg import RendererSVG
from matplotlib.text import Text

from mvhoib.report import style
from mvhoib.report.figures import all_figures
from mvhoib.report.quality import Quality

needs_chromium = pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium on PATH")


def text_of(markup):
    return " ".join(html.unescape(re.sub(r"(?s)<script.*?</script>|<[^>]*>", "", markup)).split())


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=shutil.which("chromium"))


@contextmanager
def browsing(browser, path, **options):
    """Open a page with no network. On leaving, check that nothing failed or was requested."""
    page, faults = browser.new_context(offline=True, **options).new_page(), []
    for event in ("pageerror", "dialog", "requestfailed"):
        page.on(event, faults.append)
    page.on("console", lambda said: said.type != "error" or faults.append(said.text))
    own = path.as_uri(), "data:", "blob:"
    page.on("request", lambda asked: asked.url.startswith(own) or faults.append(asked.url))
    page.goto(path.as_uri())
    yield page
    assert faults == [], faults


def _labels(figure):
    """The figure's visible texts, each with the four corners of its box, however it is turned."""
    figure.set_dpi(72)
    renderer, drawn = RendererSVG(*figure.bbox.size, io.StringIO()), []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Text, "draw", lambda text, _: drawn.append(text))
        figure.draw(renderer)
    for text in dict.fromkeys(drawn):
        if text.get_visible() and text.get_text().strip():
            angle, centre = (
                text.get_rotation(),
                text.get_window_extent(renderer).get_points().mean(0),
            )
            text.set_rotation(0)
            half = text.get_window_extent(renderer).size / 2 - 0.5
            text.set_rotation(angle)
            corners = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j])
            box = corners.real * half[0] + 1j * corners.imag * half[1]
            yield text.get_text(), complex(*centre) + box * np.exp(1j * np.radians(angle))


def _overlap(first, second):
    """Two rectangles overlap unless the direction of one of their sides separates them."""
    for side in (*np.diff(first)[:2], *np.diff(second)[:2]):
        a, b = (first * side.conjugate()).real, (second * side.conjugate()).real
        if a.max() <= b.min() or b.max() <= a.min():
            return False
    return True


def faults_of(figure):
    """List the labels that overlap or leave the figure, and the charts of one bar."""
    labels = list(_labels(style.laid_out(figure)))
    width, height = figure.bbox.size
    faults = [(a, b) for (a, one), (b, other) in combinations(labels, 2) if _overlap(one, other)]
    for text, box in labels:
        if (
            min(*box.real, *box.imag) < -1
            or max(box.real) > width + 1
            or max(box.imag) > height + 1
        ):
            faults.append((text, "is cut off"))
    bars = (bars for axes in figure.axes for bars in axes.containers)
    return faults + ["one bar" for chart in bars if len(chart) == 1]


def faults_of_figures(findings):
    with style.styled():
        figures = all_figures(findings, Quality.of(findings))
        assert len({drawn.title for drawn in figures.values()}) == len(figures)
        faults = {name: faults_of(drawn.figure) for name, drawn in figures.items()}
    return {name: found for name, found in faults.items() if found}
