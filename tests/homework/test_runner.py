"""What the runner promises on every system: isolation, limits, paths and encodings."""

import io
import json
import math
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil
import pytest

from course_lib import homework
from course_lib.homework import Limits, launching
from course_lib.homework.runner import Runner, Step, _Progress

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True, params=sorted({False, launching.MAY_FORK}))
def forks(request, monkeypatch):
    """Linux also tries the way in which Windows and macOS start a worker."""
    monkeypatch.setattr(launching, "MAY_FORK", request.param)
    return request.param


def run(*sources, files=None, **limits):
    return Runner(Limits(**limits), files or {}).run(list(map(Step, sources)))


def has_ended(pid):
    deadline = time.monotonic() + 10
    while time.monotonic() < deadline:
        try:
            if psutil.Process(pid).status() == psutil.STATUS_ZOMBIE:
                return True
        except psutil.NoSuchProcess:
            return True
        time.sleep(0.05)
    return False


def test_one_submission_leaves_nothing_for_the_next():
    meddle = "import numpy, os\nnumpy.pi = 3\nos.remove('a.txt')\nopen('b.txt', 'w')"
    look = "import numpy, os\nassert numpy.pi > 3 and os.listdir() == ['a.txt']"
    runner = Runner(Limits(), {"a.txt": b"1"})
    assert all(runner.run([Step(source)])[0].passed for source in (meddle, look))


def test_no_process_outlives_the_runner_and_none_is_needed(forks):
    runner, ask = Runner(Limits(), {}), [Step("import os; os.getppid()")]
    if forks:
        server = psutil.Process(runner.run(ask)[0].value)
        assert server.ppid() == os.getpid()
        server.kill()
        assert runner.run(ask)[0].value == os.getpid()
        runner = Runner(Limits(), {})
    before = set(psutil.Process().children())
    assert runner.run(ask)[0].passed
    del runner
    assert set(psutil.Process().children()) <= before


def test_input_and_exit_do_not_hold_up_the_rest():
    outcomes = run("input()", "exit()", "import absent_module", "%time x = 1")
    errors = ["EOFError", "", "ModuleNotFoundError", ""]
    assert [outcome.error for outcome in outcomes] == errors


def test_text_is_utf8_in_any_locale_and_the_folder_is_removed(monkeypatch, tmp_path):
    folder = tmp_path / "Zoë's temp 数"
    folder.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    monkeypatch.setenv("LC_ALL", "C")
    outcomes = run(
        "σ = open('données/σ.txt').read()\r\nprint(σ, '\\udc80')\r\nassert σ == 'Δ'",
        "raise ValueError('σ ≤ 0')",
        files={"données/σ.txt": "Δ".encode()},
    )
    assert outcomes[0].passed
    assert outcomes[1].message.endswith("ValueError: σ ≤ 0")
    assert list(folder.iterdir()) == []


def test_the_instructors_settings_do_not_change_the_marks(monkeypatch):
    monkeypatch.setenv("PYTHONOPTIMIZE", "1")
    monkeypatch.setenv("PYTHONWARNINGS", "error")
    outcomes = run("assert 0", "import warnings; warnings.warn('x')", "breakpoint()")
    assert [outcome.error for outcome in outcomes] == ["AssertionError", "", ""]


def test_a_bad_address_costs_only_its_own_cell():
    outcomes = run("import faulthandler; faulthandler._sigsegv()", "pass")
    assert [outcome.stopped for outcome in outcomes] == ["crashed", ""]


def test_a_child_process_is_ended_with_the_submission():
    start = (
        "import subprocess, sys\n"
        "subprocess.Popen([sys.executable, '-c', 'import time; time.sleep(60)'], "
        "start_new_session=True).pid"
    )
    assert has_ended(run(start, "import time; time.sleep(1.2)")[0].value)


def test_limits_hold_at_once_behind_a_launcher_as_on_windows(monkeypatch):
    monkeypatch.setattr(launching, "MAY_FORK", False)
    launcher = "import subprocess, sys; sys.exit(subprocess.call(sys.argv[1:]))"
    popen = subprocess.Popen
    monkeypatch.setattr(
        launching.subprocess,
        "Popen",
        lambda command, **settings: popen(
            [sys.executable, "-c", launcher, *command], **settings
        ),
    )
    hoard = "import time\nkept = b'x' * 250 * 2**20\ntime.sleep(0.3)"
    assert run(hoard, memory=200)[0].stopped == "memory limit"


def test_a_worker_whose_grader_has_died_ends_by_itself(tmp_path):
    step = vars(Step("import time; time.sleep(60)"))
    job = tmp_path / "job"
    limits = {"seconds": 60, "wall_seconds": 1, "memory": 2**30}
    job.write_text(json.dumps({"steps": [step], **limits}))
    worker = Path(homework.__file__).with_name("worker.py")
    command = [sys.executable, "-P", worker, job, tmp_path / "reports"]
    ended = subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=50)
    assert ended.returncode == 1
    assert b"Timeout" in ended.stderr


def test_a_report_that_is_written_as_it_is_read_stays_whole(tmp_path, monkeypatch):
    class Growing(io.RawIOBase):
        """Ends once in the middle of a line."""

        def __init__(self):
            self.pieces = [b'{"printed": 0}\n{"prin', b"", b'ted": 0}\n']

        def readinto(self, buffer):
            piece = self.pieces.pop(0) if self.pieces else b""
            buffer[: len(piece)] = piece
            return len(piece)

        def seek(self, *_):
            return 0

        readable = seekable = lambda self: True

    monkeypatch.setattr(Path, "open", lambda *_: io.BufferedReader(Growing()))
    progress = _Progress(tmp_path, tmp_path)
    progress.read(0, math.inf)
    assert (progress.ready_at, progress.position) == (0, 15)
