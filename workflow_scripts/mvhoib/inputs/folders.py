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
    """A BIDS file name's entities, suffix and extension."""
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
    """`links` says of each name, in order, whether it is a link. A missing folder is empty."""

    def __init__(self, path: str) -> None:
        try:
            with os.scandir(path or ".") as entries:
                found = [(own.name, own.is_symlink()) for own in entries if own.name[0] != "."]
        except (FileNotFoundError, NotADirectoryError):
            found = []
        self.links, prefix = dict(sorted(found)), os.path.join(path, "")
        self.index: dict[tuple[str, str | None], list[File]] = defaultdict(list)
        for name in self.links:
            if "." in name:
                entities, suffix, extension = parse(name)
                self.index[suffix, entities.get("sub")].append(
                    File(prefix + name, entities, extension)
                )


class Folders:
    """It keeps those in recent use: a dataset's own, and the current subject's."""

    def __init__(self) -> None:
        self.open = lru_cache(maxsize=256)(Folder)

    def names(self, folder: str) -> dict[str, bool]:
        return self.open(folder).links

    def files(self, folder: str, subject: str, *suffixes: str) -> list[File]:
        """Those of this subject, and those of none."""
        index = self.open(folder).index
        return [f for own in (None, subject) for s in suffixes for f in index.get((s, own), ())]

    def may_be_link(self, path: str) -> bool:
        folder, _, name = path.rpartition(os.sep)
        return self.names(folder).get(name, True)
