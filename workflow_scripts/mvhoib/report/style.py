"""The figures' look, their keys, and their way into files."""

import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

BLUE, ORANGE, GREY = "#2563a8", "#d9662b", "#7b8490"
RED = "#b2182b"
MOST_NAMED_REGIONS = 30
WIDE = 10.5  # inches
KINDS = {"synergy": "#7c3aad", "redundancy": "#0e8a74"}
STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # nothing stands above an axes, and looking for it is slow
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "legend.frameon": False,
    "text.parse_math": False,  # a $ in a label is a dollar sign
    "svg.fonttype": "none",  # text stays text, for editing
    "pdf.fonttype": 42,  # TrueType, which journals ask for
    "svg.hashsalt": "mvhoib",
    "font.sans-serif": ["DejaVu Sans", "Verdana"],
}


@dataclass(frozen=True)
class Drawn:
    """A figure, with the title and the legend that let it stand alone."""

    figure: Figure
    title: str
    legend: str


def styled() -> Any:
    matplotlib.use("Agg")
    return matplotlib.rc_context(STYLE)


def canvas(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def line(colour: str, style: Any = "-", **more: Any) -> Line2D:
    """Make the sample of a line for a key."""
    return Line2D([], [], color=colour, linestyle=style, **more)


def swatch(colour: str) -> Line2D:
    return line(colour, "none", marker="s", markersize=8)


def add_key(figure: Figure, samples: Mapping[str, Line2D], columns: int = 4) -> None:
    """Put a key under a `canvas`. A name may start with an underscore, which would hide it."""
    names = [f" {shortened(name)}" for name in samples]
    figure.legend(list(samples.values()), names, loc="outside lower center", ncols=columns)


def laid_out(figure: Figure) -> Figure:
    """Fix the figure's layout, or each `savefig` would draw it twice."""
    if layout := figure.get_layout_engine():
        FigureCanvasSVG(figure)
        figure.set_dpi(72)
        layout.execute(figure)
        figure.set_layout_engine(None)
    return figure


def rendered(figure: Figure, form: str = "svg") -> bytes:
    """Save a figure as `svg`, `pdf` or `png`, in the same bytes on any day."""
    content = io.BytesIO()
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(form)
    laid_out(figure).savefig(
        content, format=form, dpi=100 if form == "svg" else 300, metadata=undated
    )
    return content.getvalue()


def members_in(table: pd.DataFrame) -> list[list[int]]:
    """Read the column `regions` as each tuple's regions, counted from 0."""
    return [[int(number) - 1 for number in cell.split(",")] for cell in table["regions"]]


def stacked_names(members: Sequence[int], names: Sequence[str]) -> str:
    """Title a narrow panel with its regions' names, one on each line unless they are short."""
    shown = [shortened(names[region], 22) for region in members]
    if all(map(str.isdecimal, shown)):
        return f"Regions {', '.join(shown)}"
    return (", " if sum(map(len, shown)) < 16 else "\n").join(shown)


def name_regions(axes: Axes, names: Sequence[str]) -> None:
    """Label an x axis that counts the regions from 1 with as many of their names as fit."""
    step = -(-len(names) // MOST_NAMED_REGIONS)
    shown = [shortened(name, 20) for name in names[::step]]
    positions = range(1, len(names) + 1, step)
    axes.set_xticks(positions, shown, rotation=60, ha="right", rotation_mode="anchor", size=7)
    axes.set_xlabel("Region" if step == 1 else f"Region (one in every {step} is named)")


def shortened(text: str, most: int = 60) -> str:
    """Cut a long text in its middle, since a region's name often ends with its side or number."""
    if len(text) <= most:
        return text
    tail = most // 3
    return f"{text[: most - tail - 1]}\N{HORIZONTAL ELLIPSIS}{text[-tail:]}"
