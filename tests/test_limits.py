"""Hopeless runs are refused at once, and long ones can be watched and interrupted."""

import signal
import subprocess
import sys
from collections import defaultdict

import numpy as np
import pytest
from book_kernels import private_sockets
from jupyter_client.manager import KernelManager

from course_lib import American, European, InputError, Market, fd, mc, price, trees
from course_lib.numerics import workload

PUT, MARKET = American("put", 40, 1), Market(36, 0.06, 0.2)


@pytest.mark.parametrize(
    ("run", "limit"),
    [
        (
            lambda: fd.solve(PUT, MARKET, space_steps=50_000, time_steps=50_000),
            "limit is 2 GiB",
        ),
        (
            lambda: fd.price(PUT, MARKET, space_steps=10**6, time_steps=10**6),
            r"limit is 1e\+11",
        ),
        (
            lambda: fd.price(PUT, MARKET, space_steps=10**10, time_steps=1),
            "limit is 2 GiB",
        ),
        (lambda: trees.price(PUT, MARKET, lattice="crr", steps=10**9), "limit is"),
        (
            lambda: mc.price(European("put", 40, 1), MARKET, paths=10**13),
            r"limit is 1e\+11",
        ),
        (lambda: mc.price(PUT, MARKET, paths=10**11), "limit is"),
        (lambda: mc.simulate(MARKET, [1, 2], paths=10**9), "limit is 2 GiB"),
        (
            lambda: price(
                European("put", np.ones((10**5, 1)), 1), Market(np.ones(10**5), 0, 0.2)
            ),
            "2 GiB",
        ),
    ],
)
def test_a_hopeless_size_is_refused(run, limit):
    with pytest.raises(InputError, match=limit):
        run()


@pytest.mark.parametrize(
    ("terminal", "static", "shown"),
    [(True, "", True), (True, "1", False), (False, "", False)],
)
def test_a_long_run_shows_progress_on_a_terminal_but_not_in_a_log_or_the_book(
    terminal, static, shown, monkeypatch, capsys
):
    monkeypatch.setattr(workload, "_QUIET_SECONDS", -1.0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    monkeypatch.setenv(workload.STATIC_PAGE_VARIABLE, static)
    fd.price(PUT, MARKET, space_steps=2000, time_steps=500)
    assert ("steps" in capsys.readouterr().err) == shown


@pytest.fixture
def kernel(monkeypatch):
    monkeypatch.delenv(workload.STATIC_PAGE_VARIABLE, raising=False)
    with private_sockets() as settings:
        manager = KernelManager(**settings)
        manager.start_kernel()
        client = manager.client()
        try:
            client.start_channels()
            client.wait_for_ready(timeout=120)
            yield client
        finally:
            client.stop_channels()
            manager.shutdown_kernel(now=True)


NESTED_RUNS = """
from course_lib.numerics import workload
workload._QUIET_SECONDS = -1.0
for _ in workload.chunks(2, workload.UPDATES_PER_CHUNK, "contracts"):
    list(workload.chunks(2, workload.UPDATES_PER_CHUNK, "steps"))
"""


@pytest.mark.slow
def test_a_notebook_shows_progress_only_if_it_is_live_and_keeps_none_of_it(kernel):
    def lines_shown(live):
        messages, lines = [], defaultdict(list)
        kernel.execute_interactive(
            NESTED_RUNS, allow_stdin=live, output_hook=messages.append, timeout=120
        )
        assert not {"stream", "error"} & {message["msg_type"] for message in messages}
        for content in (message["content"] for message in messages):
            if "data" in content:
                name = content["transient"]["display_id"]
                lines[name].append(content["data"]["text/plain"])
        return list(lines.values())

    assert lines_shown(live=False) == []
    lines = lines_shown(live=True)
    for unit, texts in zip(("steps", "contracts", "steps"), lines, strict=True):
        assert all(unit in text for text in texts if text)
        assert any(texts) and texts[-1] == ""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
@pytest.mark.parametrize(
    "call",
    [
        "fd.price(put, market, space_steps=10**5, time_steps=9 * 10**5)",
        "trees.price(put, market, lattice='crr', steps=5 * 10**6)",
        "mc.price(European('put', 40, 1), market, paths=2 * 10**10)",
    ],
)
def test_a_run_of_minutes_can_be_interrupted(call, monkeypatch):
    monkeypatch.delenv(workload.STATIC_PAGE_VARIABLE, raising=False)
    program = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "import sys; sys.stderr.isatty = lambda: True\n"
        "from course_lib import *; put, market = American('put', 40, 1), Market(36, "
        f"0.06, 0.2); {call}"
    )
    with subprocess.Popen(
        [sys.executable, "-c", program], stderr=subprocess.PIPE
    ) as process:
        try:
            assert process.stderr.read(1)  # the progress bar has appeared
            process.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in process.communicate(timeout=20)[1]
        finally:
            process.kill()
