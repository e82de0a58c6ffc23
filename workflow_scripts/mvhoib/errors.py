"""The errors that are the user's to fix, and so are shown without a traceback."""

import difflib
from collections.abc import Iterable, Sequence


class InputError(ValueError):
    """Bad input. The message names the file or setting, the cause and the fix."""


class UnusableScan(InputError):
    """One scan cannot be used, however often it is retried. The workflow excludes its subject."""


def raise_together(problems: Sequence[str], most: int = 30) -> None:
    """Raise one error that lists all problems, if there are any."""
    if len(problems) == 1:
        raise InputError(problems[0])
    if problems:
        lines = [f"  - {problem}" for problem in problems[:most]]
        if len(problems) > most:
            lines.append(f"  ... and {len(problems) - most} more")
        raise InputError("\n".join([f"{len(problems)} problems:", *lines]))


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence that names the closest choice, or nothing where none is close."""
    known = {choice.casefold(): choice for choice in choices}
    close = difflib.get_close_matches(word.casefold(), known, n=1)
    return f" Did you mean '{known[close[0]]}'?" if close else ""
