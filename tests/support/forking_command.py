"""Runs `baroclim` many times at the cost of one start. Any release's Python can run it, so it imports no test code.

Each line of standard input is a JSON list of runs that overlap, and is answered with their exit statuses. A run may be
killed before its nth change to the disk. The first of several pauses there instead, and the next starts meanwhile.
"""

import json
import os
import signal
import sys
import time

os.environ |= {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}

import app.settings  # noqa: F401
from app.cli.main import main

_PAUSE_SECONDS = 0.6


def _run(arguments, variables, interrupt_at, interrupt):
    changes = 0

    def count(event, _):
        nonlocal changes
        if event in ("os.rename", "os.remove"):
            changes += 1
            if changes == interrupt_at:
                interrupt()

    sys.addaudithook(count)
    os.environ |= variables
    sys.argv = ["baroclim", *arguments]
    try:
        main()
    except SystemExit as end:
        return end.code or 0


def _start(run, is_overlapped):
    paused, pausing = os.pipe()
    if pid := os.fork():
        os.close(pausing)
        os.read(paused, 1)  # until it pauses or ends
        os.close(paused)
        return pid

    def pause():
        os.write(pausing, b".")
        time.sleep(_PAUSE_SECONDS)

    status = 70
    try:
        status = _run(**run, interrupt=pause if is_overlapped else lambda: os.kill(os.getpid(), signal.SIGKILL))
    except BaseException:
        sys.excepthook(*sys.exc_info())
    finally:
        os._exit(status)


def serve():
    for arguments in json.loads(input()):  # here, so that every copy finds its imports done
        _run(arguments, {}, None, None)
    for line in sys.stdin:
        runs = json.loads(line)
        pids = [_start(run, is_overlapped=len(runs) > 1) for run in runs]
        print(json.dumps([os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]) for pid in pids]), flush=True)


if __name__ == "__main__":
    serve()
