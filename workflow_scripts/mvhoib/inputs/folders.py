"""Folders' listings, each read and indexed once, so that finding a cohort's files is linear."""

import os
from collections import defaultdict
from functools import lru_cache
from typing import NamedTuple

_BEFORE_1_2 = {  # fMRIPrep's earlier suffixes, as today's description and suffix
    "preproc": ("preproc", "bold"),
    "brainmask": ("brain", "mask"),
    "confounds": ("confounds", "regressors"),
}


def parse(name: str) -> tuple[dict[str, str], str, str]:
    """Split a BIDS file name into its entities, suffix and extension."""
    stem, _, extension = name.rpartition(os.sep)[2].partition(".")
    *pairs, suffix = stem.split("_")
    entities = dict([pair.split("-", 1) for pair in pairs if "-" in pair])
    if "bold" in pairs and suffix in _BEFORE_1_2:
        description, suffix = _BEFORE_1_2[suffix]
        entities["desc"] = entities.pop("variant", description)
    return entities, suffix, extension


class File(NamedTuple):
    path: str
    entities: dict[str, str]
    extension: str


class Folder:
    """One folder's files, indexed by suffix and subject. A missing folder is empty.

    `links` says of each name, in sorted order, whether it is a symbolic link.
    """

    def __init__(self, path: str) -> None:
        try:
            with os.scandir(path or ".") as entries:
                visible = [entry for entry in entries if not entry.name.startswith(".")]
                links = {entry.name: entry.is_symlink() for entry in visible}
        except (FileNotFoundError, NotADirectoryError):
            links = {}
        self.links = dict(sorted(links.items()))
        prefix = os.path.join(path, "")
        self.index: dict[tuple[str, str | None], list[File]] = defaultdict(list)
        for name in self.links:
            if "." in name:
                entities, suffix, extension = parse(name)
                self.index[suffix, entities.get("sub")].append(
                    File(prefix + name, entities, extension)
                )


class Folders:
    """A cache of the folders in recent use: the dataset's, and the current subject's."""

    def __init__(self) -> None:
        self.open = lru_cache(maxsize=256)(Folder)

    def names(self, folder: str) -> dict[str, bool]:
        """Return the names in a folder, each with whether it is a symbolic link."""
        return self.open(folder).links

    def files(self, folder: str, subject: str, *suffixes: str) -> list[File]:
        """List a folder's files with these suffixes that belong to this subject or to none."""
        index = self.open(folder).index
        return [
            file
            for owner in (None, subject)
            for suffix in suffixes
            for file in index.get((suffix, owner), ())
        ]

    def may_be_link(self, path: str) -> bool:
        folder, _, name = path.rpartition(os.sep)
        return self.names(folder).get(name, True)
