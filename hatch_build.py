"""Puts the workflow, its profiles and its presets inside the wheel, as `mvhoib/bundle`."""

from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class Bundle(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable":  # it runs from the checkout
            return
        scripts = [
            f"workflow_scripts/{path.name}"
            for path in Path(self.root).glob("workflow_scripts/*.py")
        ]
        for name in (
            "Snakefile",
            "rules",
            "config",
            "envs/jobs.yaml",
            "profiles",
            "slurm",
            *scripts,
        ):
            build_data["force_include"][name] = f"mvhoib/bundle/{name}"
