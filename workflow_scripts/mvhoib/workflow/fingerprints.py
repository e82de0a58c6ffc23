"""The one test of whether a result is up to date: the fingerprint of the job that made it.

A fingerprint holds the step's version, its settings, and the content of all that the job read and
wrote. It lies under `work/fingerprints`, so it moves with the results.
"""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from pathlib import Path

from mvhoib.base.checksums import Checksums
from mvhoib.base.files import read_json, write_json
from mvhoib.workflow.job import PRIVATE, Job

_FOLDER = "work/fingerprints"
_RESULTS = "{results}/"  # stands for the results folder, whose own name can hold no braces
_RESUMMED = PRIVATE / "checksums.json"


@dataclass(frozen=True)
class Fingerprint:
    """`read` and `written` give each file's checksum, and `stamps` may spare a new one."""

    step: str
    wildcards: dict[str, str]
    version: list[int]
    settings: str
    read: dict[str, str | None]
    written: dict[str, str | None]
    stamps: dict[str, str]


@dataclass(frozen=True)
class Change:
    """How a job differs from its last run. `read` and `written` list the files that differ."""

    version: bool = False
    settings: bool = False
    read: list[str] = field(default_factory=list)
    written: list[str] = field(default_factory=list)


def _load(path: Path) -> Fingerprint | None:
    try:
        return Fingerprint(**read_json(path))
    except (OSError, ValueError, TypeError):
        return None


class Fingerprints:
    """The fingerprints in one results folder."""

    def __init__(self, results: str) -> None:
        self._prefix = os.path.join(results, "")

    def _name(self, path: str) -> str:
        inner = path.removeprefix(self._prefix)
        return path if inner == path else _RESULTS + inner

    def path(self, name: str) -> str:
        """Return the path of a file that a fingerprint names."""
        return name.replace(_RESULTS, self._prefix, 1) if name.startswith(_RESULTS) else name

    def _file(self, step: str, wildcards: dict[str, str]) -> Path:
        name = "-".join([step, *(wildcards[key] for key in sorted(wildcards))])
        return Path(self._prefix, _FOLDER, f"{name}.json")

    def last(self, step: str, wildcards: dict[str, str]) -> Fingerprint | None:
        """Return the fingerprint of a job's last run, if it has one."""
        return _load(self._file(step, wildcards))

    @contextmanager
    def recording(self, job: Job) -> Iterator[None]:
        """Save a job's fingerprint if the block completes.

        Its inputs are summed first, so that an edit while it works is seen by the next run.
        """
        if last := self.last(job.step, job.wildcards):
            sums = last.read | last.written
            job.checksums.trust({self.path(n): (s, str(sums[n])) for n, s in last.stamps.items()})

        def summed(paths: Iterable[str]) -> dict[str, str | None]:
            return {self._name(path): job.checksums.of(path) for path in paths}

        read = summed(chain(*job.inputs.values()))
        yield
        written = summed([*job.promised, *job.further_outputs])
        sums = read | written
        stamps = {
            name: stamp
            for path, (stamp, checksum) in job.checksums.trusted().items()
            if sums.get(name := self._name(path)) == checksum
        }
        made = Fingerprint(
            job.step, job.wildcards, job.version, job.settings_checksum(), read, written, stamps
        )
        write_json(self._file(job.step, job.wildcards), vars(made))

    @cached_property
    def _checksums(self) -> Checksums:
        """Starts from what earlier runs had to sum again, as after a copy."""
        checksums = Checksums()
        with suppress(OSError, ValueError):
            checksums.trust(read_json(_RESUMMED))
        return checksums

    def keep_checksums(self) -> None:
        """Save what had to be summed again, outside the results, which planning never changes."""
        if trusted := self._checksums.trusted():
            with suppress(OSError):
                write_json(_RESUMMED, trusted)

    def _differing(self, sums: dict[str, str | None], last: Fingerprint) -> list[str]:
        differing = []
        for name, then in sums.items():
            hint = (last.stamps[name], str(then)) if name in last.stamps else None
            try:
                now = self._checksums.of(self.path(name), hint)
            except OSError:  # the job will say why it cannot be read
                now = None
            if now is None or now != then:
                differing.append(self.path(name))
        return differing

    def change(self, job: Job, last: Fingerprint) -> Change | None:
        """Compare a job with its last run. Return None if its results are up to date."""
        read = set(map(self._name, chain(*job.inputs.values())))
        written = dict.fromkeys(map(self._name, job.promised)) | last.written
        change = Change(
            version=job.version != last.version,
            settings=job.settings_checksum() != last.settings or read != last.read.keys(),
            read=self._differing({n: c for n, c in last.read.items() if n in read}, last),
            written=self._differing(written, last),
        )
        return None if change == Change() else change

    @cached_property
    def _writers(self) -> dict[str, list[Fingerprint]]:
        writers: dict[str, list[Fingerprint]] = {}
        for last in filter(None, map(_load, Path(self._prefix, _FOLDER).glob("*.json"))):
            for name in last.written:
                writers.setdefault(self.path(name), []).append(last)
        return writers

    def is_result(self, path: str) -> bool:
        """Return whether a job wrote this file, and not the user."""
        return path in self._writers

    def outdated(
        self, paths: Iterable[str], job_of: Callable[[str, dict[str, str]], Job]
    ) -> dict[str, bool]:
        """Judge results that no job of this run makes, through all jobs that they rest on.

        `job_of` gives a job's version and settings as they are now. Files without a fingerprint
        are left out.
        """
        verdicts: dict[int, bool] = {}

        def is_outdated(path: str) -> bool:
            return self.is_result(path) and all(map(has_changed, self._writers[path]))

        def has_changed(last: Fingerprint) -> bool:
            if id(last) not in verdicts:
                read = list(map(self.path, last.read))
                job = replace(job_of(last.step, last.wildcards), inputs={"all": read})
                changed = self.change(job, replace(last, written={}))
                verdicts[id(last)] = bool(changed) or any(map(is_outdated, read))
            return verdicts[id(last)]

        return {path: is_outdated(path) for path in paths if self.is_result(path)}
