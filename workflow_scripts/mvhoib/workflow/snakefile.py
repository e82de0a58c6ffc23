"""The functions that the Snakefile calls, kept here so that it and the rules stay declarative."""

import gc
import logging
import os
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from mvhoib.errors import InputError, describe, raise_together
from mvhoib.home import HOME, PACKAGE, SUBJECTS_ONLY, WHOLE_CONFIG
from mvhoib.settings.plain import Config
from mvhoib.settings.reading import merged, read_config
from mvhoib.workflow import container, events
from mvhoib.workflow.conductor import Conductor
from mvhoib.workflow.plan import Plan
from mvhoib.workflow.resources import resources
from mvhoib.workflow.snakemake_internals import (
    SnakemakeRun,
    allow_hyphens_in_gpu_models,
    recognise_ended_jobs,
)
from mvhoib.workflow.steps import STEPS, outdated_among

STARTED = time.time()
log = logging.getLogger("mvhoib")


class _MessageHandler(logging.Handler):
    """Sends the main process's warnings and errors to the terminal and to `mvhoib run`."""

    def emit(self, record: logging.LogRecord) -> None:
        print(f"mvhoib: {record.getMessage()}", file=sys.stderr)
        events.publish("message", text=record.getMessage(), fatal=record.levelno >= logging.ERROR)


MESSAGE_HANDLER = _MessageHandler(logging.WARNING)


@contextmanager
def plain_errors() -> Iterator[None]:
    """Exit on bad input with its message alone. Snakemake would wrap it in a traceback."""
    log.addHandler(MESSAGE_HANDLER)
    try:
        yield
    except (InputError, OSError) as error:
        log.error("%s", describe(error))
        raise SystemExit(1) from error


def study_config(path: str, overrides: Mapping[str, Any]) -> Config:
    """Read a study folder's settings, and let those of the command line override them."""
    if os.environ.get(WHOLE_CONFIG):
        return dict(overrides)
    with plain_errors():
        return merged(read_config(path), overrides)


class Wiring:
    """Plans the study, and in the main process takes part in Snakemake's run.

    A cluster job parses the Snakefile again. It has its order, so it plans nothing.
    """

    def __init__(self, workflow: Any, config: Mapping[str, Any]) -> None:
        if HOME.parent != PACKAGE:  # jobs must run this checkout, not an installed release
            paths = [str(PACKAGE.parent), *os.environ.get("PYTHONPATH", "").split(os.pathsep)]
            os.environ["PYTHONPATH"] = os.pathsep.join(dict.fromkeys(filter(None, paths)))
        self._run = run = SnakemakeRun(workflow)
        gc.disable()  # a large sheet makes millions of objects, and no cycle
        try:
            with plain_errors():
                self.plan = Plan(
                    config,
                    checked=run.is_main_process,
                    site=run.site,
                    subjects_only=SUBJECTS_ONLY in os.environ,
                )
                self.conductor = conductor = Conductor(run, self.plan)
                self.image = self._image()
        finally:
            gc.freeze()
            gc.enable()
        if not run.is_main_process:
            os.environ.pop(events.VARIABLE, None)
            run.take_part(conductor.is_done, lambda job: None)
            return
        recognise_ended_jobs()
        allow_hyphens_in_gpu_models()
        guarded = plain_errors()
        run.take_part(guarded(conductor.is_current), guarded(conductor.order))
        run.listen(guarded(conductor.begin), conductor.follow)
        run.also_make(self.plan.path("values.tsv"), self.plan.path("effects.tsv"))

    def _image(self) -> str | None:
        """Return the jobs' container, if `--sdm` asks for one. The main process prepares it."""
        run = self._run
        if not run.deploys_with("apptainer"):
            return None
        image = container.image_of(self.plan.settings.container)
        if image and run.deploys_with("conda"):
            raise InputError(
                f"{image} already holds every library, and has no conda. Drop conda from --sdm."
            )
        if run.is_main_process:
            run.image_build = container.prepare(image, self.plan.study)
        return image

    def files(self, listed: Callable[..., Any], *arguments: Any) -> Callable[[Any], list[str]]:
        """Make an input function of `listed`, which gets these arguments or else the wildcards.

        It first raises the problems that the plan held back for `download`, or a refusal by SLURM.
        """

        @plain_errors()
        def list_inputs(wildcards: Any) -> list[str]:
            if not self._run.is_main_process:
                return []
            raise_together(self.plan.study.problems)
            _ = self.plan.sizing.submit_options
            return list(listed(*arguments) if arguments else listed(**wildcards))

        return list_inputs

    def requests(self, step: str, gpu: bool = False) -> dict[str, Any]:
        """Return a rule's `resources`: the memory and time of its step, and perhaps a GPU."""
        assert gpu == STEPS[step].gpu, f"The rule {step} and its step disagree on the GPU."
        if self._run.is_main_process:
            return resources(self.plan, step)
        return {"gpu": 1} if gpu and os.environ.get("SLURM_GPUS") else {}

    def explanation(self) -> list[str]:
        """Return the model's edges and tuples, unless they would be made for values.tsv alone."""
        plan = self.plan
        if not plan.explains:
            return []
        tables = [plan.path("edges.tsv"), plan.path("interactions.tsv")]
        if self._run.asks_for(
            plan.path("report.html"), plan.path("manuscript/methods.md"), *tables
        ):
            return tables
        exist = all(map(os.path.exists, tables))
        return tables if exist and not outdated_among(plan, tables).get(tables[0], True) else []

    def on_error(self) -> None:
        """Repeat the causes of this run's failures last, where the user sees them."""
        for message in events.errors_since(self.plan.path("logs"), STARTED):
            print(f"mvhoib stopped: {message}", file=sys.stderr)
