"""A from-scratch answer that calls a solver is noticed, however it gets there."""

import pytest

from course_lib.homework import Limits
from course_lib.homework.runner import Rules, Runner, Step

pytestmark = pytest.mark.slow

# A solver is compiled in a module of its own, so that no test depends on the real ones.
GIVEN = """
import functools, sys, threading, types
import numba, numpy as np
import course_lib
from course_lib import American, Asian, Barrier, CashDividend, European, Market, price
from course_lib.models.riccati import riccati
made = course_lib.made = types.ModuleType("course_lib.made")
made.course_lib = course_lib
exec("import numba\\n@numba.njit\\ndef kernel(x): return x + 1", vars(made))
kernel = course_lib.fd.moved_here = made.kernel
exec("@course_lib.compiler.compiled\\ndef ours(x): return x + 1", vars(made))
from course_lib.numerics.normal import normal_cdf
put, market = European("put", 40, 1), Market(36, 0.06, 0.2)
"""
CONTRACTS = """def f():
    shares = Market([36, 40], 0.06, 0.2, dividends=[CashDividend(0.5, 1)])
    options = American("put", [38, 40], 1), Asian("call", 40, 1, fixings=[0.5, 1])
    return repr((shares, options, Barrier("put", 40, 1, 30, "down-and-in")))"""
IN_A_THREAD = """def f():
    thread = threading.Thread(target=lambda: price(put, market))
    thread.start()
    thread.join()"""

# The answer, what it may use, and the last name of the solver that is caught.
CASES = {
    "its own": ("f = lambda: 1", (), ""),
    "contracts and markets": (CONTRACTS, (), ""),
    "a branch not taken": ("f = lambda: False and kernel(1)", (), ""),
    "its own kernel": ("f = numba.njit(lambda: 1)", (), ""),
    "a call": ("f = lambda: price(put, market)", (), "price"),
    "an alias": ("f = functools.partial(price, put, market)", (), "price"),
    "a model's solver": ("f = lambda: riccati(1j, 1.0, 1.5, 0.5, 0.0)", (), "riccati"),
    "a thread": (IN_A_THREAD, (), "price"),
    "a kernel": ("f = lambda: [kernel][0](1)", (), "kernel"),
    "a kernel in a kernel": ("f = numba.njit(lambda: made.kernel(1))", (), "kernel"),
    "one of ours": ("f = lambda: made.ours(1)", (), "ours"),
    "one of ours renamed": ("f = functools.partial(made.ours, 1)", (), "ours"),
    "one of ours in a kernel": ("f = numba.njit(lambda: made.ours(1))", (), "ours"),
    "Φ in a kernel": ("f = numba.njit(lambda: normal_cdf(1.0))", (), ""),
    "allowed by name": ("f = lambda: price(put, market)", ("price",), ""),
    "allowed by module": ("f = lambda: kernel(1)", ("made",), ""),
    "allowed where exported": ("f = lambda: kernel(1)", ("fd.moved_here",), ""),
    "another is allowed": ("f = lambda: kernel(1)", ("fd.price",), "kernel"),
}


def watched(answer, may_use=(), test="f()"):
    return [
        Step(answer, by_student=True),
        Step(test, is_test=True, rules=Rules(("f",), may_use)),
    ]


@pytest.fixture(scope="module")
def outcomes():
    steps = [Step(GIVEN)]
    for answer, may_use, _ in CASES.values():
        steps += watched(answer, may_use, "kernel(0), price(put, market), f()")
    return dict(zip(CASES, Runner(Limits(), {}).run(steps)[2::2], strict=True))


@pytest.mark.parametrize("case", CASES)
def test_only_a_forbidden_call_from_the_answer_is_caught(outcomes, case):
    assert outcomes[case].message == ""
    assert outcomes[case].solver.rpartition(".")[2] == CASES[case][2]


def test_a_kernel_is_caught_when_everything_is_first_imported_inside_the_answer():
    body = "".join(f"\n    {line}" for line in [*GIVEN.splitlines(), "kernel(1)"])
    outcome = Runner(Limits(), {}).run(watched("def f():" + body))[-1]
    assert (outcome.message, outcome.solver) == ("", "course_lib.made.kernel")


def test_nothing_is_traced_until_the_package_is_loaded():
    steps = watched("import sys\nf = sys.gettrace", test="assert f() is None")
    assert Runner(Limits(), {}).run(steps)[-1].passed


def test_a_numba_whose_calls_cannot_be_seen_stops_the_grading():
    later_numba = """
import functools, sys, types
sys.modules["course_lib"] = types.ModuleType("course_lib")
sys.modules["numba"] = types.SimpleNamespace(njit=functools.partial, __version__="9.9")
"""
    with pytest.raises(OSError, match=r"not seen under numba 9\.9"):
        Runner(Limits(), {}).run([Step(later_numba), *watched("f = lambda: 1")])


SCIPY = """
import numba, numpy as np
from scipy import integrate, interpolate, linalg, optimize, stats
from scipy.optimize import least_squares as fit
bands, line = np.array([[0, 1.0], [2, 2], [1, 0]]), lambda x: x - 1
"""
BARRED = ("scipy.optimize", "scipy.linalg.solve_banded", "scipy.integrate.RK45")
BARRED += ("numpy.polyfit", "numpy.linalg.solve", "scipy.stats.rv_continuous.expect")
CALLS = {
    "fit(line, 0)": "scipy.optimize",
    "optimize.brentq(line, 0, 2)": "scipy.optimize",
    "linalg.solve_banded((1, 1), bands, np.ones(2))": "scipy.linalg.solve_banded",
    "integrate.RK45(lambda t, y: y, 0, [1], 1)": "scipy.integrate.RK45",
    "np.polyfit([0, 1], [0, 1], 1)": "numpy.polyfit",
    "np.linalg.solve(np.eye(2), np.ones(2))": "numpy.linalg.solve",
    "np.linalg.inv(np.eye(2)), linalg.expm(np.eye(2))": "",
    "stats.norm().expect(abs)": "scipy.stats.rv_continuous.expect",
    "integrate.quad(line, 0, 1)": "",
    "interpolate.CubicSpline(range(5), range(5))": "",
    "stats.gamma.fit([1, 2, 4.0])": "",
    "numba.njit(lambda: np.polyfit)()": "numpy.polyfit",
    "numba.njit(lambda: np.pi)()": "",
    "passed()": "",
}


def test_a_barred_routine_counts_only_when_the_student_calls_it():
    steps = [Step(SCIPY), Step("passed = lambda: fit(line, 0)")]
    for call in CALLS:
        steps.append(Step(f"f = lambda: ({call})", by_student=True))
        steps.append(Step("passed(), f()", is_test=True, rules=Rules((), (), BARRED)))
    outcomes = Runner(Limits(), {}).run(steps)[3::2]
    assert [o.solver or o.message for o in outcomes] == list(CALLS.values())


@pytest.mark.parametrize("name", ["least_squares", "scipy.optimise", "math.erf"])
def test_a_bar_that_could_catch_nothing_is_refused(name):
    with pytest.raises(OSError, match=f"may_not_use names '{name}'"):
        Runner(Limits(), {}).run([Step("", rules=Rules(may_not_use=(name,)))])
