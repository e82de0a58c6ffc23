"""A subject's QC picture: titled panels, one above the other. Pillow draws it in milliseconds."""

import textwrap
from functools import lru_cache
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

from mvhoib.base.files import atomic
from mvhoib.series.scores import dead_regions, z_scores

NAME = "qc.png"
WIDTH = 640
RED = (214, 64, 52)
Panel = tuple[str, Image.Image]


def carpet(series: np.ndarray) -> Image.Image:
    """Draw regions down and frames across, from -2.5 to 2.5 SD. Dead regions are red."""
    if len(series) < 2:
        return Image.new("RGB", (WIDTH, 20), RED)
    grey = ((z_scores(series).T / 5 + 0.5).clip(0, 1) * 15).round().astype(np.uint8) * 17
    pixels = grey
    if (dead := dead_regions(series)).any():
        pixels = np.repeat(grey[..., None], 3, axis=-1)
        pixels[dead] = RED
    height = len(pixels) * max(1, 240 // len(pixels))
    return Image.fromarray(pixels).resize((WIDTH, height), Image.Resampling.NEAREST)


def bars(heights: np.ndarray, top: float, flagged: np.ndarray) -> Image.Image:
    """Draw a bar for each value on a scale from 0 to `top`, with the flagged ones in red."""
    image = Image.new("RGB", (WIDTH, 60), (242, 242, 242))
    draw = ImageDraw.Draw(image)
    step = WIDTH / len(heights)
    for position, height in enumerate((heights / top).clip(0, 1)):
        left = position * step
        right = left + max(step - 2, 0)
        if flagged[position]:
            draw.rectangle((left, 0, right, 60), (246, 200, 196))
        draw.rectangle(
            (left, 60 * (1 - height), right, 60), RED if flagged[position] else (70, 100, 140)
        )
    return image


def note(text: str) -> Image.Image:
    lines = textwrap.wrap(text, 95)
    image = Image.new("RGB", (WIDTH, 17 * len(lines)), "white")
    ImageDraw.Draw(image).multiline_text((0, 0), "\n".join(lines), RED, font_size=13)
    return image


@lru_cache(maxsize=16)
def _heading(title: str) -> Image.Image:
    image = Image.new("L", (WIDTH + 8, 18), "white")
    ImageDraw.Draw(image).text((0, 0), title, "black", font_size=13)
    return image


def save(path: Path, panels: list[Panel]) -> None:
    mode = "L" if all(image.mode == "L" for _, image in panels) else "RGB"  # grey saves faster
    size = WIDTH + 16, sum(image.height + 26 for _, image in panels) + 8
    sheet = Image.new(mode, size, "white")
    top = 8
    for title, image in panels:
        sheet.paste(_heading(title), (8, top))
        sheet.paste(image, (8, top + 18))
        top += image.height + 26
    with atomic(path) as scratch:
        sheet.save(scratch, compress_level=1)
