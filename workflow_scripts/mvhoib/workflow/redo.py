"""How a forced job learns that it must redo its work.

A job skips the subjects and fits that are current, and a cluster job cannot tell that the user
forced it. So the main process leaves a request beside the job's output, which lists the files to
make again. The job removes them as it starts, and then the request, so that a retry resumes.
"""

import os
from pathlib import Path

from mvhoib.base.files import read_json, write_json


def _request_for(output: str) -> str:
    return f"{output}.redo"


def request(output: str, files: list[str]) -> None:
    write_json(_request_for(output), files)


def is_requested(output: str) -> bool:
    return os.path.exists(_request_for(output))


def discard_requested(output: str) -> None:
    """Remove the files that the job with this output was asked to make again, if any."""
    if is_requested(output):
        for file in read_json(_request_for(output)):
            Path(file).unlink(missing_ok=True)
        os.remove(_request_for(output))
