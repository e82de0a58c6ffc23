"""Visits that are named by their place in a study's schedule: screening, baseline, month 6."""

import re
from collections.abc import Sequence
from typing import NamedTuple

_SCREENING, _BASELINE, _LATER = range(3)
_DAYS_IN = {
    "h|hrs?|hours?": 1 / 24,
    "d|days?": 1.0,
    "w|wks?|weeks?": 7.0,
    "m|mos?|mths?|months?": 365.25 / 12,
    "y|yrs?|years?": 365.25,
}
_FOLLOW_UP = r"follow ?up|fup?|flu"
_COUNTED = rf"|v|vis|visit|t|tp|time ?(point)?|wave|ses|session|scan|post|{_FOLLOW_UP}"
_LATER_WORDS = (r"mid\w*|during|interim", r"post\w*|after|re ?test|re ?scan", _FOLLOW_UP)  # in time
_ORDINALS = ("first", "second", "third", "fourth", "fifth")
_NUMBER = r"\d+(?:\.\d+)?"


class _Place(NamedTuple):
    """A visit's stage, and its `amount` on a `scale`. Amounts on two scales cannot be compared."""

    stage: int
    scale: str = ""
    amount: float = 0.0
    is_sure: bool = True


def scheduled(names: Sequence[str]) -> list[list[tuple[float, ...]]]:
    """Give each name a sorting key, in readings that disagree wherever the names leave doubt.

    The first reading is the likeliest. Where it cannot tell, it follows the order of `names`.
    """
    phased = all(name.startswith("4_") for name in names)  # as ADNI 4 marks its visits
    places = [_place(name[2:] if phased else name) for name in names]
    scales = [place.scale if place else f"?{name}" for name, place in zip(names, places)]
    ranks = {scale: rank for rank, scale in enumerate(dict.fromkeys(scales))}
    likeliest, opposite, by_phase = [], [], []
    for name, place, scale in zip(names, places, scales):
        stage, _, amount, is_sure = place or _Place(_LATER)
        likeliest.append((stage, ranks[scale], amount))
        opposite.append(
            (-1 if not place else stage if is_sure else _LATER + 1, -ranks[scale], amount)
        )
        # ADNI 3 counts init, y1 and y2 from its own start, which may follow a person's m24.
        restarts = re.fullmatch(r"init|y\d", name, re.I) and any(map(_is_month_code, names))
        by_phase.append((_LATER + 1, 0, amount) if restarts else likeliest[-1])
    return [list(reading) for reading in (likeliest, opposite, by_phase)]


def _is_month_code(name: str) -> bool:
    return bool(re.fullmatch(r"m\d\d+", name, re.I))


def _place(name: str) -> _Place | None:
    """Read a name such as `scmri`, `Post-op`, `V04` or `2_year_follow_up_y_arm_1`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?=Arm\d)", " ", name).casefold()
    words = " ".join(re.findall(rf"{_NUMBER}|[^\W\d_]+", spaced))
    text = re.sub(r"^ses (?=.)| arm \d+$", "", words)  # BIDS's prefix and REDCap's suffix
    numbers = [float(number) for number in re.findall(_NUMBER, text)]

    def says(pattern: str) -> bool:
        return bool(re.search(rf"\b({pattern})\b", text))

    if says(r"pre\w*|before"):  # `day 2 pre` and `pre-screening` have no sure place
        return _Place(_BASELINE, is_sure=not numbers and not says(r"\w*(base|screen)\w*|bl"))
    opens = max(numbers, default=0) <= 1  # `visit 2 baseline` may follow other visits
    if not says("|".join((*_LATER_WORDS, "from|since"))):
        if says(r"sc|scr|scmri|screen(ing|er)?"):
            return _Place(_SCREENING, is_sure=opens)
        if says(r"bl|bsl|bas|base ?(line)?|init(ial)?") or text == "test":
            return _Place(_BASELINE, is_sure=opens)
    if not numbers:
        if text in _ORDINALS:
            return _Place(_LATER, "ordinal", _ORDINALS.index(text))
        found = [rank for rank, pattern in enumerate(_LATER_WORDS) if says(pattern)]
        return _Place(_LATER, "word", found[-1]) if found else None
    if len(numbers) > 1 or re.search(r"(^|[\s_]|day|week|d)[-\u2212]\d", spaced):  # maybe a minus
        return None
    stage = _LATER if numbers[0] else _BASELINE
    for unit, days in _DAYS_IN.items():
        if says(rf"({unit}) {_NUMBER}|{_NUMBER} ({unit})"):
            return _Place(stage, "days", numbers[0] * days)
    counted = re.fullmatch(rf"({_COUNTED}) ?{_NUMBER}", text)
    return _Place(stage, f"count of {counted[1]}", numbers[0]) if counted else None
