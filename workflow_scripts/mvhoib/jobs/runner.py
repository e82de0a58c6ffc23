"""Running a job: its log, another try after a passing fault, and one clear message on bad input."""

import errno
import logging
import sys
import time
from collections.abc import Callable
from typing import Any, get_type_hints

from mvhoib.base.devices import GpuMemoryError, gpu_faults, gpu_is_allocated
from mvhoib.errors import InputError
from mvhoib.settings.plain import typed
from mvhoib.workflow import redo

log = logging.getLogger("mvhoib")

_PAUSE_SECONDS = (1, 5)
_DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_PERMANENT = (*_DISK_FULL, errno.EACCES, errno.EPERM, errno.EROFS, errno.EISDIR, errno.ENOTDIR)


def describe(error: Exception) -> str:
    """Return the cause and the fix of a fault that is no bug of ours."""
    if isinstance(error, MemoryError) and not isinstance(error, GpuMemoryError):
        return "The job ran out of memory. Run fewer jobs at once, or ask for more memory."
    if not isinstance(error, OSError):
        return str(error)
    if error.errno in _DISK_FULL:
        return (
            f"{error.filename} could not be written: the disk or quota is full. "
            "Free some space and run again; finished work is kept."
        )
    return f"{error.filename or 'A file'}: {error.strerror or error}. Check it and run again."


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


def run(snakemake: Any, work: Callable[..., object], *arguments: Any) -> None:
    """Call `work` with the arguments, and with the rule's params in the types that it declares.

    Params whose names start with `stage_` are not passed. They only make Snakemake rerun the job.
    """
    _start_logging(snakemake.log[0])
    hints = get_type_hints(work)
    params = {
        name: typed(hints[name], value)
        for name, value in snakemake.params.items()
        if not name.startswith("stage_")
    }
    if (
        snakemake.resources.get("gpu") == 0
        and params.get("device") == "auto"
        and not gpu_is_allocated()
    ):
        params["device"] = "cpu"  # the job asked for no GPU, so it leaves them to those that did
    log.info("Rule %s started.", snakemake.rule)
    try:
        redo.discard_requested(snakemake.output[0])
        with_retries(lambda: work(*arguments, **params))
    except (InputError, OSError, MemoryError) as error:
        log.error("%s", describe(error))
        sys.exit(1)
    except Exception:
        log.exception("This is a bug in mvhoib. Please report it with this log.")
        sys.exit(1)
    log.info("Done.")
