"""Start a fresh worker for each submission, as cheaply as the system allows.

Imports take most of a submission's time. On Linux, a server makes them once and forks
each worker, and never sees a submission or a test itself. Windows cannot fork and macOS
cannot do so safely, so there each worker is a new Python.
"""

import json
import os
import subprocess
import sys
import threading
import weakref
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import psutil

MAY_FORK = sys.platform == "linux"
SECONDS_TO_DIE = 5

# The marks must not depend on the system, or on what the instructor's shell has set.
_ENVIRONMENT = {
    **{f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "NUMBA")},
    "VECLIB_MAXIMUM_THREADS": "1",  # NumPy's linear algebra on macOS.
    "MPLBACKEND": "agg",
    "PYTHONBREAKPOINT": "0",
    "PYTHONDONTWRITEBYTECODE": "",  # Or each worker would compile every import.
    "PYTHONHASHSEED": "0",
    "PYTHONIOENCODING": "utf-8:backslashreplace",
    "PYTHONOPTIMIZE": "",  # Optimising would switch off every assert.
    "PYTHONUTF8": "1",
    "PYTHONWARNINGS": "",
}


class Workspace(NamedTuple):
    """A worker's orders, its reports, what it prints, and the folder it runs in."""

    job: Path
    reports: Path
    output: Path
    folder: Path


class Forked:
    """A child of the server, with the methods of `Popen` that a supervisor needs."""

    def __init__(self, pid: int) -> None:
        self.pid = pid

    def poll(self) -> int | None:
        """None while it runs. Its exit status is not known."""
        with suppress(psutil.NoSuchProcess):
            if psutil.Process(self.pid).status() != psutil.STATUS_ZOMBIE:
                return None
        return 0

    def wait(self) -> None:
        """Wait for a process that has been killed to go."""
        with suppress(psutil.Error):
            psutil.Process(self.pid).wait(SECONDS_TO_DIE)


Worker = Forked | subprocess.Popen[bytes]


class Launcher:
    """Starts workers, from any thread. Its server ends when it does."""

    def __init__(self, forks: bool = True) -> None:
        self._forks, self._lock = forks, threading.Lock()
        self._server: subprocess.Popen[bytes] | None = None

    def start(self, space: Workspace, given: list[str]) -> Worker:
        """Start a worker. It is likely to need the imports of the cells in `given`."""
        if MAY_FORK and self._forks:
            # If the server has been killed, new Pythons do as well.
            with self._lock, suppress(BrokenPipeError, ValueError):
                return self._fork(space, given)
        with space.output.open("ab") as sink:
            return _python(
                [space.job, space.reports],
                cwd=space.folder,
                stdin=subprocess.DEVNULL,
                stdout=sink,
                stderr=sink,
            )

    def _fork(self, space: Workspace, given: list[str]) -> Forked:
        if self._server is None:
            self._server = _python(
                [],
                cwd=os.sep,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
            )
            weakref.finalize(self, _end, self._server)
        assert self._server.stdin and self._server.stdout
        request = json.dumps({"paths": list(map(str, space)), "given": given})
        self._server.stdin.write(request.encode() + b"\n")
        self._server.stdin.flush()
        return Forked(int(self._server.stdout.readline()))


def _python(arguments: list[Path], **streams: Any) -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        [sys.executable, "-P", Path(__file__).with_name("worker.py"), *arguments],
        env=os.environ | _ENVIRONMENT,
        # Each system ignores the other's way of keeping Ctrl-C from the process.
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        **streams,
    )


def _end(server: subprocess.Popen[bytes]) -> None:
    with suppress(BrokenPipeError), server:
        server.kill()
