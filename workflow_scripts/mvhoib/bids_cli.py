"""The `mvhoib-bids` command: mvhoib as a BIDS App."""

import argparse
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from mvhoib import __version__
from mvhoib.cli import exit_status
from mvhoib.inputs.bids_dataset import Dataset
from mvhoib.inputs.bids_filters import read_filters
from mvhoib.settings.plain import Config
from mvhoib.settings.reading import merged, read_config


def _count(text: str) -> int:
    if not (text.isdecimal() and int(text)):
        raise argparse.ArgumentTypeError(f"'{text}' is not a number of cores. Give 1 or more.")
    return int(text)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "mvhoib-bids",
        description="Find the higher-order interactions that differ in a BIDS dataset.",
        allow_abbrev=False,
    )
    parser.add_argument("input", help="raw BIDS, or the output folder of fMRIPrep or XCP-D")
    parser.add_argument("output", help="the folder of mvhoib's derivative")
    parser.add_argument(
        "level",
        choices=("participant", "group"),
        help="participant prepares each participant's files, and needs no labels; group "
        "prepares any participant who is missing, and then runs the tests, the models and the "
        "report",
    )

    def add(flag: str, text: str, metavar: str, **options: Any) -> None:
        spellings = dict.fromkeys([f"--{flag}", f"--{flag.replace('-', '_')}"])  # Apps use both
        parser.add_argument(*spellings, help=text, metavar=metavar, **options)

    several = {"action": "extend", "nargs": "+", "default": []}
    add("participant-label", "use only these people, with or without sub-", "LABEL", **several)
    add("session-label", "use only these sessions, with or without ses-", "LABEL", **several)
    add("task", "use this task; by default, any with rest in its name", "LABEL")
    add("bids-filter-file", "use only the runs that fit this JSON file's query bold", "FILE")
    add("label-column", "the labels' column in participants.tsv; by default label or group", "NAME")
    add("positive-label", "the patient group, as that column spells it", "LABEL")
    add("config-file", "any other settings, as YAML; the flags override them", "FILE")
    add("n-cpus", "the cores to use; by default, all that this job has", "N", type=_count)
    parser.add_argument("--version", action="version", version=f"mvhoib {__version__}")
    return parser


def _config(arguments: argparse.Namespace) -> Config:
    """Lay the filter file over the config file, and the flags over both."""
    entities = {}
    if arguments.bids_filter_file:
        is_raw = Dataset(Path(arguments.input)).kind == "bids"
        entities = read_filters(arguments.bids_filter_file, is_raw)
    if sessions := arguments.session_label:
        entities["ses"] = ",".join(session.removeprefix("ses-") for session in sessions)
    if arguments.task:
        entities["task"] = arguments.task.removeprefix("task-")
    flags: Config = {"images": {"entities": entities}, "sheet": {}}
    if arguments.participant_label:
        flags["sheet"]["people"] = arguments.participant_label
    if arguments.label_column:
        flags["sheet"]["columns"] = {"label": arguments.label_column}
    if arguments.positive_label:
        flags["positive_label"] = arguments.positive_label
    return merged(read_config(arguments.config_file) if arguments.config_file else {}, flags)


def _run(arguments: argparse.Namespace) -> int:
    from mvhoib.commands.bids_app import run_level

    cores = str(arguments.n_cpus or os.environ.get("SLURM_CPUS_ON_NODE") or "all")
    is_group = arguments.level == "group"
    return run_level(arguments.input, arguments.output, is_group, _config(arguments), cores)


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    return exit_status(lambda: _run(arguments))
