"""A library's deprecations are for us to act on, so users find them only in a job's log."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

log = logging.getLogger(__name__)

_KINDS = (DeprecationWarning, PendingDeprecationWarning, FutureWarning)


@contextmanager
def deprecations_logged() -> Iterator[None]:
    """Log deprecations as information, and show other warnings as before.

    No filter changes, so that `-W error` and our tests still fail on them.
    """
    show = warnings.showwarning

    def log_or_show(message: Any, category: Any, filename: str, lineno: int, *rest: Any) -> None:
        if issubclass(category, _KINDS):
            log.info("%s:%d: %s: %s", filename, lineno, category.__name__, message)
        else:
            show(message, category, filename, lineno, *rest)

    warnings.showwarning = log_or_show  # type: ignore[assignment]
    try:
        yield
    finally:
        warnings.showwarning = show
