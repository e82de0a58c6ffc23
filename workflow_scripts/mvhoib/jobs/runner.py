"""Running a job: its log, another try after a passing fault, and one clear message on bad input."""

import errno
import logging
import sys
import time
from collections.abc import Callable
from typing import Any, get_type_hints

from mvhoib.devices import GpuMemoryError, gpu_faults
from mvhoib.errors import InputError
from mvhoib.settings.plain import typed

log = logging.getLogger("mvhoib")

_PAUSES = (1, 5)
_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_LASTING = (*_FULL, errno.EACCES, errno.EPERM, errno.EROFS, errno.EISDIR, errno.ENOTDIR)


def describe(error: Exception) -> str:
    """The cause and the fix, for the faults that are no bug of ours."""
    if isinstance(error, MemoryError) and not isinstance(error, GpuMemoryError):
        return "The job ran out of memory. Run fewer jobs at once, or ask for more memory."
    if not isinstance(error, OSError):
        return str(error)
    if error.errno in _FULL:
        return (
            f"{error.filename} could not be written: the disk or quota is full. "
            "Free some space and run again; finished work is kept."
        )
    return f"{error.filename or 'A file'}: {error.strerror or error}. Check it and run again."


def persist(work: Callable[[], object]) -> None:
    """Do the work, again after an I/O error or a lack of memory that may pass."""
    for pause in (*_PAUSES, None):
        try:
            with gpu_faults():
                work()
            return
        except (OSError, MemoryError) as error:
            if pause is None or getattr(error, "errno", None) in _LASTING:
                raise
            log.warning("Trying again in %d s after: %r", pause, error)
            time.sleep(pause)


def run(snakemake: Any, work: Callable[..., object], *arguments: Any) -> None:
    """Call `work` with the arguments, and with the rule's params in the types that it declares.

    Warnings also reach the terminal.
    """
    terminal, file = logging.StreamHandler(), logging.FileHandler(snakemake.log[0], "w", "utf-8")
    terminal.setLevel(logging.WARNING)
    terminal.setFormatter(logging.Formatter("mvhoib: %(message)s"))
    file.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    logging.basicConfig(handlers=[terminal, file], force=True)
    logging.captureWarnings(True)
    log.setLevel(logging.INFO)
    # Params whose names start with `stage_` only tell Snakemake when to run the job again.
    given = {k: v for k, v in snakemake.params.items() if not k.startswith("stage_")}
    hints = get_type_hints(work)
    params = {name: typed(hints[name], value) for name, value in given.items()}
    log.info("Rule %s started.", snakemake.rule)
    try:
        persist(lambda: work(*arguments, **params))
    except (InputError, OSError, MemoryError) as error:
        log.error("%s", describe(error))
        sys.exit(1)
    except Exception:
        log.exception("This is a bug in mvhoib. Please report it with this log.")
        sys.exit(1)
    log.info("Done.")
