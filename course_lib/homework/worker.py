"""The program that runs one submission's cells: `python worker.py JOB REPORTS`.

It is run as a script and imports nothing from the package, so it starts in a fraction
of a second. It appends a line of JSON to REPORTS when it is ready, and another after
each cell. With no arguments it is the server that `launching` describes.
"""

import ast
import faulthandler
import gc
import importlib
import importlib.util
import json
import os
import signal
import sys
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import cache
from pathlib import Path
from typing import Any

import psutil
from IPython.core.compilerop import CachingCompiler
from IPython.core.interactiveshell import InteractiveShell
from traitlets.config import Config

_LARGEST_FILE = 2**28
_LONGEST_MESSAGE = 1500
_SAFE_TO_FORK = ("course_lib", "matplotlib", "numba", "numpy", "scipy")
_NO_ERROR_DIALOGS = 0x8003  # Or a crash on Windows would wait for a click.


class _Compiler(CachingCompiler):
    """Gives each cell a known file name, by which its frames are recognised."""

    filename = ""

    def get_code_name(self, raw_code: str, transformed_code: str, number: int) -> str:
        return self.filename


class _Shell(InteractiveShell):
    """IPython, so that magics work, without a screen or shell commands."""

    @property
    def user_global_ns(self) -> Any:
        """`user_ns` is switched between the master's names and the student's."""
        return self.user_ns

    def system(self, cmd: str) -> None:
        """Skip `!pip install` and such, which would alter the instructor's Python."""

    def enable_matplotlib(self, gui: str | None = None) -> tuple[None, str]:
        return None, "agg"

    def ask_exit(self) -> None:
        """A stray `exit()` should not end the grading."""

    def showtraceback(self, *args: Any, **kwargs: Any) -> None:
        """Errors go into the report instead."""

    showsyntaxerror = showindentationerror = showtraceback


def _filename(index: int) -> str:
    """numba accepts cache=True under a name of this form."""
    return f"<ipython-input-{index}>"


def _run(shell: Any, index: int, source: str, watch: Any) -> dict[str, Any]:
    shell.compile.filename = _filename(index)
    began = time.perf_counter()
    with watch.watching(shell.user_ns) if watch else nullcontext():
        result = shell.run_cell(source)
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
    report: dict[str, Any] = {"seconds": time.perf_counter() - began}
    if watch:
        report |= {"solver": watch.caught, "fault": watch.fault}
    if type(result.result) in (int, float) and 0 <= result.result < 1e9:
        report["value"] = result.result
    error = result.error_before_exec or result.error_in_exec
    return report if error is None else report | _describe(error, _filename(index))


def _describe(error: BaseException, filename: str) -> dict[str, Any]:
    frames = [
        f
        for f in traceback.extract_tb(error.__traceback__)
        if f.filename.startswith("<ipython-")
    ]
    shown = frames if len(frames) <= 4 else [frames[0], *frames[-3:]]
    lines = [
        f"{'In the cell' if f.name == '<module>' else 'In ' + f.name}:  {f.line}\n"
        for f in shown
    ]
    message = [
        line
        for line in traceback.format_exception_only(error)
        if "<ipython-" not in line
    ]
    return {
        "error": "MemoryError"
        if isinstance(error, MemoryError)
        else type(error).__name__,
        "line": next(
            (frame.lineno for frame in frames if frame.filename == filename), 0
        ),
        "message": "".join(lines + message)[:_LONGEST_MESSAGE].rstrip(),
    }


def _beside_this_file(name: str) -> Any:
    """Import a module without its package."""
    spec = importlib.util.spec_from_file_location(name, Path(__file__).with_stem(name))
    assert spec and spec.loader
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _set_backstops(seconds: int, wall_seconds: int) -> None:
    """Limits that hold even if the grader itself is killed."""
    # Its watchdog is a thread in C, which ends a compiled loop or a sleep anywhere.
    faulthandler.dump_traceback_later(wall_seconds, exit=True)
    if sys.platform == "win32":
        import ctypes

        ctypes.windll.kernel32.SetErrorMode(_NO_ERROR_DIALOGS)
    else:
        import resource

        limits = {
            resource.RLIMIT_CPU: seconds,
            resource.RLIMIT_FSIZE: _LARGEST_FILE,
            resource.RLIMIT_CORE: 0,
        }
        for kind, limit in limits.items():
            with suppress(ValueError, OSError):  # A stricter limit is already in force.
                resource.setrlimit(kind, (limit, limit))


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Imports make many objects and little garbage, so never search those objects."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


@contextmanager
def _memory_refused_beyond(limit: float) -> Iterator[None]:
    """Have Linux refuse memory, which can fill faster than the supervisor looks."""
    if sys.platform != "linux":
        yield
        return
    import resource

    used = psutil.Process().memory_info()
    soft, hard = resource.getrlimit(resource.RLIMIT_DATA)
    # The system counts what is reserved, and our limit counts what is resident.
    most = int(used.data + max(limit - used.rss, 0))
    with suppress(ValueError):  # A stricter limit is already in force.
        resource.setrlimit(resource.RLIMIT_DATA, (most, hard))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_DATA, (soft, hard))


def _reports(steps: list[dict[str, Any]], memory: float) -> Iterator[dict[str, Any]]:
    """An empty report when the shell is ready, then one for each step as it ends."""
    config = Config({"HistoryManager": {"enabled": False}})
    shell = _Shell.instance(
        config=config, compiler_class=_Compiler, cache_size=0, colors="nocolor"
    )
    students = shell.user_ns
    masters = _beside_this_file("namespaces").MastersNames(students)
    solver_watch, failed = _beside_this_file("solver_watch").SolverWatch, set[str]()
    student_files = {_filename(i) for i, step in enumerate(steps) if step["by_student"]}
    set_up = next((i for i, step in enumerate(steps) if _is_given(step)), None)
    yield {}
    for index, step in enumerate(steps):
        if step["skip_once_failed"] and step["problem"] in failed:
            yield {"error": "Skipped"}
            continue
        masters.prepare(step["defines"], step["is_test"])
        shell.user_ns = students if step["by_student"] else masters
        watch = step["rules"] and solver_watch(student_files, **step["rules"])
        try:
            with (
                _collector_paused() if index == set_up else nullcontext(),
                _memory_refused_beyond(memory),
            ):
                report = _run(shell, index, step["source"], watch)
        except MemoryError:  # There was not even enough to describe the error.
            report = {"error": "MemoryError"}
        if step["is_test"] and "error" in report:
            failed.add(step["problem"])
        yield report


def _is_given(step: dict[str, Any]) -> bool:
    return not (step["by_student"] or step["is_test"])


def main(job_path: Path, reports_path: Path) -> None:
    """Run the job's steps in order."""
    job, pid = json.loads(job_path.read_bytes()), os.getpid()
    with suppress(PermissionError):  # On Windows, a virus scanner may have it open.
        job_path.unlink()
    _set_backstops(job["seconds"], job["wall_seconds"])
    os.environ["IPYTHONDIR"] = str(job_path.parent)
    sys.path.insert(0, os.getcwd())
    sys.argv[1:] = []
    with reports_path.open("a", encoding="ascii", buffering=1) as reports:
        for report in _reports(job["steps"], job["memory"]):
            if os.getpid() != pid:
                return  # The cell forked, and only the original may report.
            with suppress(Exception):  # The cell may have closed the stream.
                sys.stdout.flush()
            reports.write(json.dumps(report | {"printed": os.fstat(1).st_size}) + "\n")


def _import_ahead(source: str) -> None:
    """Load what a cell imports, of the packages that start no threads in doing so."""
    for statement in ast.parse(source).body:
        if isinstance(statement, ast.Import | ast.ImportFrom):
            module = getattr(statement, "module", None)
            names = [module] if module else [alias.name for alias in statement.names]
            if all(name.partition(".")[0] in _SAFE_TO_FORK for name in names):
                exec(ast.unparse(statement), {})


@cache
def _warm_numba() -> None:
    """numba loads most of itself at the first call of any compiled function."""
    importlib.import_module("numba").njit(lambda: 0)()


if sys.platform != "win32":

    def serve() -> None:
        """Fork a worker for each line of input, and answer with its process ID."""
        signal.signal(signal.SIGCHLD, _reap)
        for request in map(json.loads, sys.stdin):
            for source in request["given"]:
                # The worker will meet the same error, and report it.
                with suppress(Exception), _collector_paused():
                    _import_ahead(source)
            if {"course_lib", "numba"} & set(sys.modules):
                with suppress(Exception), _collector_paused():
                    _warm_numba()
            if pid := os.fork():
                print(pid, flush=True)
            else:
                return _become_worker(*map(Path, request["paths"]))

    def _reap(*_: object) -> None:
        """Wait for workers that have ended, so that `time` counts them."""
        with suppress(ChildProcessError):
            while os.waitpid(-1, os.WNOHANG)[0]:
                pass

    def _become_worker(job: Path, reports: Path, output: Path, folder: Path) -> None:
        os.setsid()
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        os.chdir(folder)
        with open(os.devnull, "rb") as nothing, output.open("ab") as sink:
            for descriptor, file in enumerate((nothing, sink, sink)):
                os.dup2(file.fileno(), descriptor)
        main(job, reports)


if __name__ == "__main__":
    if sys.argv[1:]:
        main(Path(sys.argv[1]), Path(sys.argv[2]))
    elif sys.platform != "win32":
        serve()
    os._exit(0)  # Do not wait for threads that a cell left running.
