"""Starting a local run's jobs as forks of one process, which imports each library only once."""

import atexit
import json
import os
import socket
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import cached_property

MESSAGE_BYTES = 2**16
_THREADS = ("OMP_NUM", "GOTO_NUM", "OPENBLAS_NUM", "MKL_NUM", "VECLIB_MAXIMUM", "NUMEXPR_NUM")
_ALLOCATOR = {  # glibc then reuses freed arrays, and gets new ones in fewer and larger pages
    "MALLOC_MMAP_THRESHOLD_": str(2**25),
    "MALLOC_TRIM_THRESHOLD_": str(2**27),
    "GLIBC_TUNABLES": "glibc.malloc.hugetlb=1",
}


class Forker:
    """The main process's end of `jobs/forked.py`. Each job calls `run` from a thread of its own."""

    def __init__(self) -> None:
        self.has_ended = False
        self._lock = threading.Lock()

    @cached_property
    def _channel(self) -> socket.socket:
        """Start the process. It ends when this channel closes, however the main process ends."""
        ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        with theirs:
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", "mvhoib.jobs.forked", str(theirs.fileno())],
                env=_ALLOCATOR | os.environ | {f"{name}_THREADS": "1" for name in _THREADS},
                pass_fds=[theirs.fileno()],
            )
        atexit.register(process.wait)
        atexit.register(ours.close)
        return ours

    def _ask(self, request: object, *descriptors: int) -> int:
        with self._lock:
            try:
                socket.send_fds(self._channel, [json.dumps(request).encode()], descriptors)
                return int(self._channel.recv(MESSAGE_BYTES))
            except (OSError, ValueError):
                self.has_ended = True
                raise ChildProcessError("The process that starts the jobs was stopped.") from None

    def run(self, log: str, watched: Callable[[int], AbstractContextManager[object]]) -> None:
        """Run the job that has this log, inside `watched(pid)`. Raise if it fails."""
        reading, writing = os.pipe()  # the job holds the writing end for as long as it lives
        with open(reading, "rb") as alive:
            with open(writing, "wb"):
                pid = self._ask(log, writing)
            with watched(pid):
                alive.read()
        if status := self._ask(pid):
            raise subprocess.CalledProcessError(status, f"the job of {log}")
