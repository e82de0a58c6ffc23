"""The BIDS App's two levels. Each is a run of the workflow, in a folder under the output."""

import fcntl
import logging
import os
import shutil
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from pathlib import Path

from mvhoib.base.files import fingerprint, read_json, update_text
from mvhoib.commands.bids_config import checked_study, study_config
from mvhoib.commands.derivative import GROUP, LOGS, WORK, Derivative, stems_of
from mvhoib.commands.run import cache_variables, run
from mvhoib.home import SUBJECTS_ONLY
from mvhoib.inputs.bids_dataset import Dataset
from mvhoib.series import stored
from mvhoib.settings.plain import Config
from mvhoib.settings.reading import merged
from mvhoib.workflow.study import Study

log = logging.getLogger(__name__)

_KINDS = {"bids": "raw BIDS", "fmriprep": "fMRIPrep's output", "xcpd": "XCP-D's output"}


@contextmanager
def _locked(results: Path, file: Path) -> Iterator[list[str]]:
    """Wait until no other run works in `results`, and yield Snakemake's flags for that.

    Unlike Snakemake's lock, this one ends with its process, so a job that was killed can simply
    run again. Each results folder has one byte of the same file.
    """
    file.parent.mkdir(parents=True, exist_ok=True)
    byte = int(fingerprint(results.name)[:7], 16)
    with open(file, "ab") as lock:
        flags = ["--nolock"]
        try:
            fcntl.lockf(lock, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, byte)
        except (BlockingIOError, PermissionError):
            log.warning("Another job is working in %s. This one waits for it.", results)
            fcntl.lockf(lock, fcntl.LOCK_EX, 1, byte)
        except OSError:  # the file system has no locks
            flags = []
        yield flags


def _with_people_of_folders(config: Config, output: Derivative) -> Config:
    """List the dataset's `sub-` folders in a sheet, for a run that needs no more than the ids."""
    text = "\n".join(["participant_id", *output.source.people]) + "\n"
    sheet = output.folder / WORK / f"people-{fingerprint(text)[:8]}.txt"
    update_text(sheet, text, contended=True)
    return merged(
        config, {"samples": str(sheet), "sheet": {"columns": {"subject": "participant_id"}}}
    )


def _end_participants(study: Study, output: Derivative) -> None:
    """Say what became of each subject, keep the logs, and remove the run's own folder."""
    for subject, stem in stems_of(study).items():
        reason = read_json(output.folder / f"{stem}_{stored.QC}")["reason"]
        outcome = f"is excluded: {reason}" if reason else "is built"
        print(f"{subject} {outcome.rstrip('.')}. See {output.folder / stem}_*")
    kept = output.folder / LOGS / os.path.basename(study.results)
    shutil.copytree(study.path("logs"), kept, dirs_exist_ok=True)
    shutil.rmtree(study.results, ignore_errors=True)


def run_level(source: str, folder: str, is_group: bool, given: Config, cores: str) -> int:
    """Run the participant or the group level on the dataset in `source`, and return its status.

    A participant run's folder is named for its settings and people. So many may run at once, and
    one that was stopped resumes.
    """
    dataset = Dataset(Path(source).resolve())
    output = Derivative(Path(folder).resolve(), dataset)
    config = study_config(given, dataset, is_group)
    output.refuse_foreign()
    print(f"Reading {dataset.folder} as {_KINDS[dataset.kind]}.", flush=True)
    results = output.folder / (GROUP if is_group else f"{WORK}/{fingerprint(config)[:12]}")
    config["results"] = str(results)
    if not config["samples"]:
        config = _with_people_of_folders(config, output)
    study = checked_study(config, labelled=is_group)
    with _locked(results, output.folder / WORK / "lock") as flags:
        output.restore(study)
        output.describe()
        variables = cache_variables(output.folder / WORK / "cache")
        variables |= {} if is_group else {SUBJECTS_ONLY: "1"}
        with chdir(results):  # in a container the working folder may be read-only
            status = run(config, ["--cores", cores, *flags], variables=variables)
        if status == 0:
            output.publish(study)
            if not is_group:
                _end_participants(study, output)
    return status
