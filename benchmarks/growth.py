"""How time and memory grow at ten times the usual size, and how long the first price
takes.
"""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable

import numpy as np

from benchmarks.speed import EUROPEAN_PUT, MARKET, PUT
from benchmarks.timing import least_seconds, print_table
from course_lib import Asian, European, fd, mc, price, trees

_WEEKLY = Asian("call", 36, 1, fixings=[week / 52 for week in range(1, 53)])
_RUNS: list[tuple[str, int, Callable[[int], object]]] = [
    (
        "Black-Scholes prices",
        10**5,
        lambda n: price(European("call", np.linspace(20, 60, n), 1), MARKET),
    ),
    (
        "Grid nodes, 1,000 steps",
        10**4,
        lambda n: fd.price(PUT, MARKET, space_steps=n, time_steps=1000),
    ),
    (
        "Grid steps, 1,000 nodes",
        10**3,
        lambda n: fd.price(PUT, MARKET, space_steps=1000, time_steps=n),
    ),
    ("Tree steps", 10**4, lambda n: trees.price(PUT, MARKET, lattice="crr", steps=n)),
    ("European paths", 10**7, lambda n: mc.price(EUROPEAN_PUT, MARKET, paths=n, rng=1)),
    ("Asian paths", 10**5, lambda n: mc.price(_WEEKLY, MARKET, paths=n, rng=1)),
    (
        "Least-squares paths",
        10**5,
        lambda n: mc.price(PUT, MARKET, paths=n, steps=50, rng=1),
    ),
]
_SET_UP = """
from course_lib import *
market = Market(36, 0.06, 0.2)
heston = Market(36, 0.06, Heston(0.04, 1.5, 0.04, 0.5, -0.7))
european, american = European("put", 40, 1), American("put", 40, 1)
"""
_FIRST_PRICES = {
    "European put": "price(european, market)",
    "American put": "price(american, market)",
    "The same on a grid": "fd.price(american, market, tol=1e-4)",
    "On a tree": "trees.price(american, market, steps=1000)",
    "By simulation": "mc.price(american, market, paths=10_000, rng=1)",
    "European put under Heston": "price(european, heston)",
}


def _cost(run: Callable[[int], object], size: int) -> str:
    seconds, _ = least_seconds(lambda: run(size), budget=1.0)
    tracemalloc.start()  # it sees NumPy's arrays and numba's
    run(size)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return f"{1e3 * seconds:,.0f} ms, {peak / 1e6:.1f} MB"


def _start_up(name: str) -> list[str]:
    """A new process with nothing compiled, and then another that finds the compiled
    code.

    Each is timed from its launch until the price is printed.
    """
    row, program = [name], f"{_SET_UP}print({_FIRST_PRICES[name]})"
    with tempfile.TemporaryDirectory() as cache:
        for _ in range(2):
            start, command = time.perf_counter(), [sys.executable, "-u", "-c", program]
            environment = os.environ | {"NUMBA_CACHE_DIR": cache}
            with subprocess.Popen(
                command, env=environment, stdout=subprocess.PIPE
            ) as process:
                assert process.stdout is not None and process.stdout.readline()
                row.append(f"{time.perf_counter() - start:.1f} s")
    return row


def main() -> None:
    rows = (
        [name, f"{size:,}", _cost(run, size), _cost(run, 10 * size)]
        for name, size, run in _RUNS
    )
    print_table("Growth", ["What grows", "Size", "At that size", "At ten times"], rows)
    headings = ["Import and price", "After an install", "From then on"]
    print_table("The first price", headings, map(_start_up, _FIRST_PRICES))
