"""`mvhoib run` and `mvhoib demo`: Snakemake on the installed workflow."""

import os
import subprocess
import sys
from typing import get_args

from mvhoib.files import fingerprint, write_json
from mvhoib.home import HOME
from mvhoib.settings.plain import Config
from mvhoib.settings.sections import Experiment
from mvhoib.workflow.plan import Plan


def run(config: Config, arguments: list[str]) -> int:
    plan = Plan(config)
    # Snakemake reads only UTF-8, and cluster jobs need the settings in a file.
    configfile = f".snakemake/mvhoib/{fingerprint(config)}.json"
    write_json(configfile, config)
    arguments = [
        part for a in arguments for part in (a.split("=", 1) if a.startswith("--profile=") else [a])
    ]
    if "--profile" in arguments[:-1]:
        at = arguments.index("--profile") + 1
        if arguments[at] == "slurm" and not os.path.isdir("slurm"):
            arguments[at] = str(HOME / "slurm")
    elif not any(argument.startswith(("--cores", "-c", "--jobs", "-j")) for argument in arguments):
        arguments += ["--cores", "all"]
    command = [
        sys.executable,
        "-m",
        "snakemake",
        *arguments,
        "--snakefile",
        str(HOME / "Snakefile"),
    ]
    path = os.pathsep.join([os.path.dirname(sys.executable), os.environ.get("PATH", "")])
    status = subprocess.call(
        [*command, "--configfile", configfile], env=os.environ | {"PATH": path}
    )
    experiments = get_args(Experiment)
    leaves_report = plan.settings.only or set(arguments) & {*experiments, "download", "effects"}
    if status == 0 and not leaves_report and os.path.exists(report := plan.path("report.html")):
        print(f"The report is {report}")
    return status
