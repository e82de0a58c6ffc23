"""Saving a job's views. Those of a GPU are downloaded and written while it makes the next ones."""

import logging
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Self

import numpy as np

from mvhoib.base.checksums import stamp_of
from mvhoib.information import views
from mvhoib.information.backend import Backend
from mvhoib.information.interactions import Interactions, details_of
from mvhoib.settings.estimator import Estimator

log = logging.getLogger(__name__)

_THREADS = 2
_MOST_WAITING = 4  # tensors, each of which holds its pinned memory
Written = tuple[str, str]  # a file's stamp and its checksum


class ViewWriter:
    """Saves views of orders up to `highest`. Once its block ends, `written` has every file.

    `memory` is the bytes of working memory, and each `source` identifies a subject's series.
    """

    def __init__(self, backend: Backend, highest: int, memory: float) -> None:
        self.backend = backend
        self.written: dict[str, Written] = {}
        self._highest = highest
        self._memory = memory
        self._threads = ThreadPoolExecutor(_THREADS)  # they start only if a GPU needs them
        self._waiting: deque[Future[None]] = deque()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *details: object) -> None:
        self._threads.shutdown()
        if not failure:
            self._wait_until(0)

    def _wait_until(self, most: int) -> None:
        while len(self._waiting) > most:
            self._waiting.popleft().result()

    def _note(self, path: Path, checksum: str) -> None:
        self.written[str(path)] = stamp_of(path), checksum

    def summary(
        self, path: Path, view: views.GaussianView, estimator: Estimator, source: str
    ) -> None:
        self._note(path, views.save_summary(path, view, estimator, source))

    def tensor(self, path: Path, tensor: Interactions, source: str) -> None:
        """Save a tensor, whose values may still be on the device."""
        if tensor.error:
            log.info("Error against exact values: %s", tensor.error)
        if isinstance(tensor.values, np.ndarray):
            self._note(path, views.save_view(path, tensor, source))
            return
        from mvhoib.information.device_views import start_view
        from mvhoib.information.pieces import pieces_of

        pieces = pieces_of(len(tensor.regions), self._highest, tensor.values.device, self._memory)
        view = start_view(tensor.values, tensor.order, pieces, self.backend)
        details = details_of(tensor)

        def write() -> None:
            self._note(path, views.save_codes(path, view(), details, source))

        self._waiting.append(self._threads.submit(write))
        self._wait_until(_MOST_WAITING)
