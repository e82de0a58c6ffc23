"""The side of the brain that a region's name or a column's title states."""

import re
from collections import defaultdict
from collections.abc import Sequence

_SIDES = {"l": "L", "lh": "L", "left": "L", "r": "R", "rh": "R", "right": "R"}


def words_of(text: str) -> list[str]:
    """Split a name such as `leftFrontal_Sup2` into its words and numbers, in lower case."""
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold())


def side_of(text: str) -> tuple[str, str]:
    """Return `L`, `R` or no side, and the other words."""
    words = words_of(text)
    sides = {_SIDES[word] for word in words if word in _SIDES}
    others = " ".join(word for word in words if word not in _SIDES)
    return sides.pop() if len(sides) == 1 else "", others


def left_and_right(texts: Sequence[str]) -> dict[str, tuple[int, int]]:
    """Find the positions of each two texts that differ only in their side, by their other words."""
    positions: dict[str, dict[str, list[int]]] = defaultdict(lambda: {"L": [], "R": [], "": []})
    for position, (side, others) in enumerate(map(side_of, texts)):
        positions[others][side].append(position)
    return {
        others: (by_side["L"][0], by_side["R"][0])
        for others, by_side in positions.items()
        if len(by_side["L"]) == len(by_side["R"]) == 1
    }
