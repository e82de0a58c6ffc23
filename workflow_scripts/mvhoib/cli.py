"""The `mvhoib` command."""

import argparse
import logging
import os
import sys
from collections.abc import Callable, Sequence
from typing import Any

import yaml

from mvhoib import __version__
from mvhoib.base.deprecations import deprecations_logged
from mvhoib.base.devices import gpu_faults
from mvhoib.errors import InputError, describe
from mvhoib.settings.plain import Config
from mvhoib.settings.reading import merged, presets, read_config

STUDY = "config.yaml"


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "mvhoib",
        description="Find out whether and where connectivity differs in an fMRI study.",
    )
    parser.add_argument("--version", action="version", version=f"mvhoib {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    def add(name: str, text: str, configured: bool = True) -> argparse.ArgumentParser:
        command = commands.add_parser(name, help=text, description=text, allow_abbrev=False)
        if configured:
            command.add_argument(
                "--configfile",
                action="extend",
                nargs="+",
                default=[],
                metavar="FILE",
                help="a YAML file of settings",
            )
            command.add_argument(
                "--config",
                action="extend",
                nargs="+",
                default=[],
                metavar="KEY=VALUE",
                help="single settings, which override those in the files",
            )
        return command

    init = add(
        "init",
        "Create a study folder with a settings file and a sample sheet to fill in.",
        configured=False,
    )
    init.add_argument("folder", nargs="?", default=".")
    init.add_argument("--preset", choices=presets())
    add("check", f"Check the inputs of the study in {STUDY}, and estimate its cost.")
    for name, what in (("run", f"the study in {STUDY}"), ("demo", "the simulated demo")):
        running = add(name, f"Run {what}. Other arguments go to Snakemake.")
        running.add_argument("--verbose", action="store_true", help="show Snakemake's full output")
    add("doctor", "Check the installation: versions, the atlas, SLURM and the GPU.")
    predict = add(
        "predict", "Apply a final model to new subjects. For research, never for diagnosis."
    )
    predict.add_argument("model", help="model.safetensors, from the experiment final_model")
    predict.add_argument("samples", help="a sample sheet; labels are optional")
    predict.add_argument("results", help="a folder for the predictions")
    scan = add(
        "scan",
        "Process one scan, draw its quality picture, and say whether a study would include it.",
    )
    scan.add_argument(
        "path", help="an image or a file of time series; for a raw image, add --config input=raw"
    )
    scan.add_argument("results", help="a folder for its files")
    scan.add_argument("--t1", help="the T1 of a raw run")
    scan.add_argument("--confounds", help="a table of confounds, such as fMRIPrep's")
    scan.add_argument("--mask", help="a brain mask of the image")
    return parser


def _config(arguments: argparse.Namespace) -> Config:
    """Merge the config files and the single settings, as Snakemake would."""
    in_study_folder = arguments.command in ("check", "run", "doctor") and os.path.isfile(STUDY)
    config: Config = {}
    for path in [STUDY, *arguments.configfile] if in_study_folder else arguments.configfile:
        config = merged(config, read_config(path))
    for entry in arguments.config:
        key, equals, text = entry.partition("=")
        value: Any
        try:
            value = yaml.load(text, Loader=yaml.BaseLoader) if text.startswith(("[", "{")) else text
        except yaml.YAMLError:
            equals = ""
        if not equals:
            raise InputError(
                f"--config has '{entry}'. Write key=value, key=[a,b] or 'key={{a: 1}}'."
            )
        for name in reversed(key.split(".")):  # training.epochs=5 is training={epochs: 5}
            value = {name: value}
        config = merged(config, value)
    if arguments.command in ("check", "run") and not (
        config.get("samples") or config.get("preset")
    ):
        raise InputError(
            f"No sample sheet is named. Set `samples` in {STUDY} or with --config samples=FILE."
        )
    return config


def _dispatch(arguments: argparse.Namespace, rest: list[str]) -> int:
    if arguments.command == "init":
        from mvhoib.commands.init import init

        return init(arguments.folder, arguments.preset)
    config = _config(arguments)
    if arguments.command == "check":
        from mvhoib.commands.check import check

        return check(config)
    if arguments.command == "doctor":
        from mvhoib.commands.doctor import doctor

        return doctor(config)
    if arguments.command == "scan":
        from mvhoib.commands.scan import scan

        files = {role: getattr(arguments, role) for role in ("path", "t1", "confounds", "mask")}
        return scan(files, arguments.results, config)
    if arguments.command == "predict":
        from mvhoib.commands.predict import predict

        return predict(
            arguments.model, config | {"samples": arguments.samples, "results": arguments.results}
        )
    from mvhoib.commands.run import run

    return run(config, rest, arguments.verbose)


def main(argv: Sequence[str] | None = None) -> int:
    parser = _parser()
    arguments, rest = parser.parse_known_args(argv)
    if rest and arguments.command not in ("run", "demo"):
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    return exit_status(lambda: _dispatch(arguments, rest))


def exit_status(command: Callable[[], int]) -> int:
    """Run a command. A fault that is no bug of ours ends it with one message."""
    logging.basicConfig(format="mvhoib: %(message)s")
    try:
        with gpu_faults(), deprecations_logged():
            status = command()
        sys.stdout.flush()
        return status
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python flushes at exit
        return 141
    except (InputError, OSError, MemoryError) as error:
        print(f"mvhoib: {describe(error)}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
