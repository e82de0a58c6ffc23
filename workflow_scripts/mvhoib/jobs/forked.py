"""The process that forks jobs for `workflow/forking.py`.

It only imports and never computes, so a fork inherits no thread, no GPU and no other job's state.
"""

import gc
import json
import os
import socket
import sys
from contextlib import suppress
from importlib import import_module

from mvhoib.base.devices import GPU_LOCKS
from mvhoib.base.files import read_json
from mvhoib.jobs.runner import run_ordered
from mvhoib.workflow.forking import MESSAGE_BYTES
from mvhoib.workflow.job import order_path


def _import_for(log: str) -> None:
    """Import a job's module, and the large libraries that it would import as it works."""
    with suppress(Exception):  # the job will meet the same fault, and write it to its log
        order = read_json(order_path(log))
        module = order["function"].partition(".")[0]
        import_module(f"mvhoib.jobs.{module}")
        has_gpu = GPU_LOCKS in os.environ and "device" in order["settings"]
        if order["step"] == "train" or (has_gpu and not order["declined_gpu"]):
            import_module("torch")
        elif module == "subject_views":  # Numba loads most of itself at a kernel's first call
            import_module("numba.core.registry").cpu_target.target_context.refresh()


def _fork(log: str, channel: socket.socket, alive: int) -> int:
    _import_for(log)
    gc.freeze()
    if pid := os.fork():
        os.close(alive)
        return pid
    status = 1
    try:
        channel.close()
        gc.enable()
        run_ordered(log)
        sys.stdout.flush()
        status = 0
    finally:
        os._exit(status)


def serve(channel: socket.socket) -> None:
    """Answer a job's log with its new pid, and the pid of a job that has ended with its status."""
    gc.disable()
    with suppress(KeyboardInterrupt, ConnectionError), channel:
        while (received := socket.recv_fds(channel, MESSAGE_BYTES, 1))[0]:
            request, descriptors = json.loads(received[0]), received[1]
            if descriptors:
                answer = _fork(request, channel, *descriptors)
            else:
                answer = os.waitstatus_to_exitcode(os.waitpid(request, 0)[1])
            channel.send(b"%d" % answer)
    with suppress(KeyboardInterrupt, ChildProcessError):
        while True:
            os.wait()


if __name__ == "__main__":
    serve(socket.socket(fileno=int(sys.argv[1])))
    os._exit(0)  # unloading the libraries would take half a second
