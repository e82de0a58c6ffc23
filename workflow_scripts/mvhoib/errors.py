"""The errors that are the user's to fix, and so are shown without a traceback."""

import difflib
import errno
from collections.abc import Iterable, Sequence

DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class InputError(ValueError):
    """Bad input, as a kind of `ValueError`.

    The message names the file or setting, the cause and the fix.

    Examples
    --------
    >>> import mvhoib
    >>> try:
    ...     mvhoib.oinfo([[0.1, 0.4, 0.2], [0.3, 0.1, 0.5]])
    ... except mvhoib.InputError as error:
    ...     print(error)
    The series have 2 frames. Give 5 or more, as rows.
    """


class UnusableScan(InputError):
    """One scan cannot be used, however often it is retried. The workflow excludes its subject."""


class SheetMismatch(InputError):
    """The sheet's rows do not fit the file that they share, so no scan's owner is certain."""


class GpuMemoryError(MemoryError):
    """The GPU's memory is full."""


def describe(error: Exception) -> str:
    """Return the cause and the fix of a fault that is no bug of ours."""
    if isinstance(error, MemoryError) and not isinstance(error, GpuMemoryError):
        return "The job ran out of memory. Run fewer jobs at once, or ask for more memory."
    if not isinstance(error, OSError):
        return str(error)
    if error.errno in DISK_FULL:
        return (
            f"{error.filename} could not be written: the disk or quota is full. "
            "Free some space and run again; finished work is kept."
        )
    return f"{error.filename or 'A file'}: {error.strerror or error}. Check it and run again."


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
    """Return a sentence that names the closest choice, or an empty one if none is close."""
    known = {choice.casefold(): choice for choice in choices}
    close = difflib.get_close_matches(word.casefold(), known, n=1)
    return f" Did you mean '{known[close[0]]}'?" if close else ""


def how_many(count: int, noun: str) -> str:
    """Give a count with its noun, as in "1 scan" and "1,200 scans"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listing(names: Iterable[object], most: int = 6) -> str:
    """Join the first few names with commas, and count the rest."""
    texts = list(map(str, names))
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest
