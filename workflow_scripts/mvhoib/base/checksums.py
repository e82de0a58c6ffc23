"""Checksums of files, which are not computed again while a file is provably untouched."""

import os
import time
from pathlib import Path

from mvhoib.base.files import AnyPath, checksum, fingerprint

_CLOCK_STEP_NS = 2e9  # within one step of a file system's clock, a second write leaves no trace


def stamp_of(path: AnyPath) -> str:
    """Return a file's inode, size, mtime and ctime. No copy or edit keeps all four."""
    status = os.stat(path)
    return f"{status.st_ino} {status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"


class Checksums:
    """Sums files and folders. An equal stamp spares a checksum, and any other lets it decide.

    Attributes:
        known: The stamp and the checksum of each file, by its path.
        settled: The paths whose stamps were old enough to be trusted by a later process.
    """

    def __init__(self) -> None:
        self.known: dict[str, tuple[str, str]] = {}
        self.settled: set[str] = set()

    def of(self, file: AnyPath, hint: tuple[str, str] | None = None) -> str | None:
        """Return a file's checksum, or None if it is missing. `hint` is an earlier `known`."""
        path = os.fspath(file)
        try:
            stamp = stamp_of(path)
        except (FileNotFoundError, NotADirectoryError):
            return None
        if hint and hint[0] == stamp:
            return hint[1]
        if path in self.known and self.known[path][0] == stamp:
            return self.known[path][1]
        if os.path.isdir(path):
            files = sorted(Path(path).glob("[!.]*"))
            return fingerprint([(inner.name, self.of(inner)) for inner in files])
        self.settled.discard(path)
        if time.time_ns() - os.stat(path).st_ctime_ns > _CLOCK_STEP_NS:
            self.settled.add(path)
        self.known[path] = stamp, checksum(path)
        return self.known[path][1]

    def trust(self, stamped: dict[str, tuple[str, str]]) -> None:
        """Take over what an earlier process's `trusted` gave."""
        self.known |= stamped
        self.settled.update(stamped)

    def trusted(self) -> dict[str, tuple[str, str]]:
        """Return the stamps and checksums that a later process may rely on."""
        return {path: self.known[path] for path in self.settled}
