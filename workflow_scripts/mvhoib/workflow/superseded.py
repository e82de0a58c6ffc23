"""Keeps the results of two questions from lying side by side in one folder.

Snakemake replaces only the files that a run asks for. So `work/question.json` lists every result
that was planned for the folder's question, and another question moves them all aside.
"""

import logging
from collections.abc import Iterable
from itertools import count
from pathlib import Path

from mvhoib.base.files import read_json, write_json
from mvhoib.settings.plain import plain, typed
from mvhoib.settings.stages import Question
from mvhoib.workflow.plan import Plan

log = logging.getLogger(__name__)

_OF_ANY_QUESTION = {"work", "simulated", "regions.tsv"}
_UNDECLARED = ["relevance.nii.gz"]  # the report writes it only where regions have coordinates


def keep_questions_apart(plan: Plan, outputs: Iterable[str]) -> None:
    """Note the results among a run's `outputs`, after moving those of another question aside."""
    results, path = Path(plan.study.results), Path(plan.path("work/question.json"))
    own = [Path(file).relative_to(results) for file in outputs if results in Path(file).parents]
    files = {file.as_posix() for file in own if file.parts[0] not in _OF_ANY_QUESTION}
    earlier = read_json(path) if path.exists() else None
    if earlier and typed(Question, earlier["question"]) == plan.study.question:
        files.update(earlier["files"])
    elif earlier:
        _move_aside(results, earlier["files"] + _UNDECLARED)
    write_json(path, {"question": plain(plan.study.question), "files": sorted(files)})


def _move_aside(results: Path, files: list[str]) -> None:
    present = [file for file in files if (results / file).exists()]
    if not present:
        return
    folders = (results / "superseded" / str(number) for number in count(1))
    folder = next(folder for folder in folders if not folder.exists())
    for file in present:
        (folder / file).parent.mkdir(parents=True, exist_ok=True)
        (results / file).rename(folder / file)
    log.warning(
        "%s held the results of another question, which are now in %s. To keep both studies "
        "whole, give each its own `results`, and name the first in share_subjects.",
        results,
        folder,
    )
