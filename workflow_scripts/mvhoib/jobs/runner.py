"""Running any job: its log, its fingerprint, retries, and one clear message on bad input."""

import atexit
import errno
import gc
import logging
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any, get_type_hints

from mvhoib.base import columns
from mvhoib.base.deprecations import deprecations_logged
from mvhoib.base.devices import gpu_faults, gpu_is_allocated
from mvhoib.base.files import read_json
from mvhoib.errors import DISK_FULL, InputError, describe
from mvhoib.settings.plain import typed
from mvhoib.workflow.fingerprints import Fingerprints
from mvhoib.workflow.job import Job, order_path

log = logging.getLogger("mvhoib")

_PAUSE_SECONDS = (1, 5)
_PERMANENT = (*DISK_FULL, errno.EACCES, errno.EPERM, errno.EROFS, errno.EISDIR, errno.ENOTDIR)


def with_retries(work: Callable[[], object]) -> None:
    """Do the work, and try again after an I/O error or a lack of memory that may pass."""
    for pause in (*_PAUSE_SECONDS, None):
        try:
            with gpu_faults():
                work()
            return
        except (OSError, MemoryError) as error:
            if pause is None or getattr(error, "errno", None) in _PERMANENT:
                raise
            log.warning("Trying again in %d s after: %r", pause, error)
            time.sleep(pause)


def _start_logging(path: str) -> None:
    """Send all messages to the job's log, and warnings to the terminal too."""
    terminal = logging.StreamHandler()
    terminal.setLevel(logging.WARNING)
    terminal.setFormatter(logging.Formatter("mvhoib: %(message)s"))
    file = logging.FileHandler(path, "w", "utf-8")
    file.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    logging.basicConfig(handlers=[terminal, file], force=True)
    logging.captureWarnings(True)
    log.setLevel(logging.INFO)


def run(job: Job) -> None:
    """Call a job's function. If it succeeds, describe its tables and record its fingerprint."""
    module, name = job.function.split(".")
    function = getattr(import_module(f"mvhoib.jobs.{module}"), name)
    hints = get_type_hints(function)
    settings = {k: typed(hints[k], v) for k, v in job.settings.items() if not k.startswith("_")}
    if job.declined_gpu and settings.get("device") == "auto" and not gpu_is_allocated():
        settings["device"] = "cpu"  # the job asked for no GPU, so it leaves them to those that did

    def work() -> None:
        with Fingerprints(job.results).recording(job):
            for table in job.tables:
                columns.sidecar_of(table).unlink(missing_ok=True)
            function(job, **settings)
            for table in job.tables:
                columns.describe(table, Path(table).relative_to(job.results).as_posix())

    with_retries(work)


def run_ordered(log_file: str) -> None:
    """Run the job that has this log, as the script of its rule."""
    _start_logging(log_file)
    gc.set_threshold(10_000)  # imports make millions of objects, which take a second to search
    atexit.register(gc.freeze)
    try:
        job = Job(**read_json(order_path(log_file)))
        log.info("Rule %s started.", job.step)
        with deprecations_logged():
            run(job)
        order_path(log_file).unlink()
    except (InputError, OSError, MemoryError) as error:
        log.error("%s", describe(error))
        sys.exit(1)
    except Exception:
        log.exception("This is a bug in mvhoib. Please report it with this log.")
        sys.exit(1)
    log.info("Done.")


def run_here(
    config: Mapping[str, Any], *targets: str, force: Sequence[str] = (), dry: bool = False
) -> list[Job]:
    """Run in this process, one by one, the jobs that Snakemake would start. Return those jobs.

    Tests and benchmarks of many studies thus import the libraries only once.
    """
    from mvhoib.workflow.snakefile import MESSAGE_HANDLER
    from mvhoib.workflow.snakemake_internals import chosen_jobs

    jobs = []
    try:
        with chosen_jobs(dict(config), targets, force, dry) as wiring:
            conductor = wiring.conductor
            log.removeHandler(MESSAGE_HANDLER)
            conductor.begin()
            for planned in filter(conductor.step_of, conductor.run.planned_jobs()):
                jobs.append(conductor.start(planned))
                if not dry:
                    planned.remove_outputs()
                    run(jobs[-1])
    except SystemExit as stop:  # the Snakefile's way to show an error without a traceback
        raise stop.__cause__ or stop from None
    finally:
        log.removeHandler(MESSAGE_HANDLER)
        gc.unfreeze()
    return jobs
