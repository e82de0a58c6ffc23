"""The figures' look, and their way into SVG."""

import io
from collections.abc import Sequence
from typing import Any

import matplotlib
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure

BLUE, ORANGE, GREY = "#2563a8", "#d9662b", "#7b8490"
RED = "#b2182b"
MOST_NAMED_REGIONS = 30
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
    "svg.hashsalt": "mvhoib",
    "font.sans-serif": ["DejaVu Sans", "Verdana"],
}


def styled() -> Any:
    matplotlib.use("Agg")
    return matplotlib.rc_context(STYLE)


def canvas(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def svg(figure: Figure) -> bytes:
    content = io.BytesIO()
    if layout := figure.get_layout_engine():  # or savefig would draw the figure twice
        FigureCanvasSVG(figure)
        figure.set_dpi(72)
        layout.execute(figure)
        figure.set_layout_engine(None)
    figure.savefig(content, format="svg", dpi=100, metadata={"Date": None})
    return content.getvalue()


def members_in(table: pd.DataFrame) -> list[list[int]]:
    """Read the column `regions` as each tuple's regions, counted from 0."""
    return [[int(number) - 1 for number in cell.split(",")] for cell in table["regions"]]


def stacked_names(members: Sequence[int], names: Sequence[str]) -> str:
    """Title a narrow panel with its regions' names, one on each line unless they are short."""
    shown = [shortened(names[region], 24) for region in members]
    return (", " if sum(map(len, shown)) < 16 else "\n").join(shown)


def name_regions(axes: Axes, names: Sequence[str]) -> None:
    """Label an x axis that counts the regions from 1 with as many of their names as fit."""
    step = -(-len(names) // MOST_NAMED_REGIONS)
    shown = [shortened(name, 20) for name in names[::step]]
    positions = range(1, len(names) + 1, step)
    axes.set_xticks(positions, shown, rotation=60, ha="right", rotation_mode="anchor", size=7)
    axes.set_xlabel("Region" if step == 1 else f"Region (one in {step} is named)")


def shortened(text: str, most: int = 60) -> str:
    return text if len(text) <= most else text[: most - 1] + "\N{HORIZONTAL ELLIPSIS}"
