"""Wrong answers and short cuts that once got full marks in homeworks 22 and 25.

A master is marked in one run, with a copy of a problem added for each attempt at it.
Only the copies for `BARRED` keep `may_not_use`, so the others must lose their marks to
the tests themselves.
"""

import ast
import copy
import inspect
from functools import cache
from pathlib import Path
from typing import NamedTuple

import nbformat
import pytest

from course_lib.fd.two_dimensions import ADI_SCHEMES
from course_lib.homework.marking import mark
from course_lib.homework.master import load_master
from course_lib.homework.notebooks import notebook_from
from course_lib.homework.runner import Limits, Runner

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]


def read(folder, number):
    return nbformat.read(next((ROOT / folder).glob(f"{number}-*.ipynb")), 4)


def from_chapter(number, *names):
    """These functions as a student would paste them."""
    cells = (c for c in read("book", number).cells if c.cell_type == "code")
    nodes = (node for cell in cells for node in ast.walk(ast.parse(cell.source)))
    functions = {node.name: node for node in nodes if isinstance(node, ast.FunctionDef)}
    return "".join(f"\n{ast.unparse(functions[name])}\n" for name in names)


def wrapped(name, arguments, call):
    """An answer that passes other arguments to the right one."""
    return f"def {name}({arguments}, right={name}):\n    return right({call})"


class Attempt(NamedTuple):
    """`code` follows the solution in the cell `problem`, and fails the tests `lost`."""

    master: int
    problem: str
    code: str
    lost: set[str]


SOLVE_IVP = """
def advance(u, tau, D0, model):
    _, kappa, _, xi, rho = model
    def slopes(_, both):
        D = both[: len(u)]
        beta = kappa - 1j * rho * xi * u
        return np.append(-u * (u + 1j) / 2 - beta * D + (xi * D) ** 2 / 2, D)
    start = np.append(D0 + 0j * u, 0j * u)
    found = solve_ivp(slopes, (0, tau), start, "DOP853", rtol=1e-13, atol=1e-14)
    return found.y[:, -1].reshape(2, -1)
"""
RUNGE_KUTTA = """
def advance(u, tau, D0, model):
    _, kappa, _, xi, rho = model
    half_a, beta = u * (u + 1j) / 2, kappa - 1j * rho * xi * u
    D, integral, dt = D0 + 0j * u, 0, tau / 500
    for _ in range(500):
        slope, start = 0, D
        for ahead, weight in (0, 1 / 6), (0.5, 1 / 3), (0.5, 1 / 3), (1, 1 / 6):
            at = start + ahead * dt * slope
            slope = (xi * at) ** 2 / 2 - beta * at - half_a
            D, integral = D + weight * dt * slope, integral + weight * dt * at
    return D, integral
"""
GAUSS_LEGENDRE = """
def advance(u, tau, D0, model, right=advance, rule=np.polynomial.legendre.leggauss(99)):
    values = right(u, tau * (rule[0][:, None] + 1) / 2, D0, model)[0]
    return right(u, tau, D0, model)[0], tau / 2 * rule[1] @ values
"""
LISTING = """
from types import SimpleNamespace
Splitting = Vector = object
{listing}
def adi_step(V, dt, A, B, mixed, push=0.0):
    def sweeps(weight):
        first, second = (np.linalg.inv(np.eye(len(M)) - weight * M) for M in (A, B))
        return lambda E: first @ E @ second.T
    def times(V):
        return A @ V + V @ B.T + mixed(V)
    L = SimpleNamespace(sweeps=sweeps, times=times, mixed_times=mixed)
    return V + craig_sneyd(L, dt * (times(V) + push), dt, {weight})
""".replace("{listing}", inspect.getsource(ADI_SCHEMES["modified-craig-sneyd"].change))
STEP_OF_ADI_PUT = """
def times(L, V):
    return V @ L.T
def sweep(L, weight, rhs):
    return np.linalg.solve(np.eye(len(L)) - weight * L, rhs.T).T
def adi_step(V, dt, A, B, mixed, push=0.0):
    global L0, L1, L2, w
    L0, L1, L2, w = mixed, A, B, {weight}
    return step(V, dt, push)
""" + from_chapter(22, "L", "step")
LEWIS_PUT = """
from course_lib import Heston
def heston_call(spot, strike, rate, dividend_yield, lengths, thetas, model, h, N):
    T, (v0, kappa, _, xi, rho) = sum(lengths), model
    share, theta = spot * np.exp(-dividend_yield * T), np.dot(lengths, thetas) / T
    put = lewis_put(share, strike, T, rate, Heston(v0, kappa, theta, xi, rho))
    return put + share - strike * np.exp(-rate * T)
""" + from_chapter(22, "phi", "lewis_put")
WITH_ERRORS = """
from scipy.optimize import approx_fprime, least_squares
def gauss_newton(residuals, start, steps=20):
    start = np.array(start, dtype=float)
    p = {search}
    e, J = residuals(p), approx_fprime(p, residuals, 1e-7)
    return p, np.sqrt(e @ e / (len(e) - len(p)) * np.diag(np.linalg.inv(J.T @ J)))
"""
LEAST_SQUARES = WITH_ERRORS.format(search="least_squares(residuals, start).x")
ALL_CALLS = "spot, vol, strikes, expiry, steps"
ADI_TESTS = {"adi_step", "adi_cost", "adi_american"}

# A wrong answer stays defined, so the problems that use earlier answers come first.
UNBARRED = {
    "the chapter's lewis_put": Attempt(22, "pricing", LEWIS_PUT, {"pricing_heston"}),
    "a price after no characteristic": Attempt(
        22, "pricing", "characteristic = None", {"pricing_heston"}
    ),
    "theta for v0": Attempt(
        22,
        "riccati",
        wrapped("characteristic", "u, T, ths, m", "u, T, ths, (m[2], *m[1:])"),
        {"riccati_periods"},
    ),
    "solve_ivp": Attempt(22, "riccati", SOLVE_IVP, {"riccati_advance"}),
    "Runge-Kutta": Attempt(22, "riccati", RUNGE_KUTTA, {"riccati_advance"}),
    "Gauss-Legendre": Attempt(22, "riccati", GAUSS_LEGENDRE, {"riccati_advance"}),
    "no mixed term": Attempt(
        22,
        "adi",
        wrapped("american", "g, dts, A, B, mixed", "g, dts, A, B, lambda V: 0 * V"),
        {"adi_american"},
    ),
    "the listing": Attempt(22, "adi", LISTING.format(weight=1 / 3), ADI_TESTS),
    "the listing, with a half": Attempt(
        22, "adi", LISTING.format(weight=0.5), {"adi_cost"}
    ),
    "adi_put": Attempt(22, "adi", STEP_OF_ADI_PUT.format(weight=1 / 3), ADI_TESTS),
    "adi_put, with a half": Attempt(
        22, "adi", STEP_OF_ADI_PUT.format(weight=0.5), {"adi_cost"}
    ),
    "a fit by another optimiser": Attempt(
        25,
        "fit_skew",
        wrapped(
            "fit_skew", "S, K, T, vols, march, _", "S, K, T, vols, march, ready_made"
        ),
        {"fit_skew_test"},
    ),
    "a fit after no earlier answers": Attempt(
        25, "fit_skew", "all_calls = gauss_newton = None", {"fit_skew_dax"}
    ),
    "least_squares": Attempt(25, "gauss_newton", LEAST_SQUARES, {"gauss_newton_test"}),
    "least_squares, cut short": Attempt(
        25,
        "gauss_newton",
        WITH_ERRORS.format(
            search="least_squares(residuals, start, x_scale=1e6, max_nfev=steps + 1).x"
        ),
        {"gauss_newton_test"},
    ),
    "the chapter's levenberg_marquardt": Attempt(
        25,
        "gauss_newton",
        from_chapter(25, "levenberg_marquardt")
        + WITH_ERRORS.format(search="levenberg_marquardt(residuals, start, 0)"),
        {"gauss_newton_test"},
    ),
    "a gap of 1": Attempt(
        25,
        "all_calls",
        wrapped(
            "all_calls",
            ALL_CALLS,
            "spot, lambda K, t: strikes[1] * vol(K, t), strikes, expiry, steps",
        ),
        {"all_calls_test"},
    ),
    "an expiry of 1": Attempt(
        25,
        "all_calls",
        wrapped("all_calls", ALL_CALLS, "spot, vol, strikes, 1, steps"),
        {"all_calls_test"},
    ),
    "a spot of 100": Attempt(
        25,
        "all_calls",
        wrapped("all_calls", ALL_CALLS, "100, vol, strikes, expiry, steps"),
        {"all_calls_test"},
    ),
}
BARRED = {
    "scipy.integrate": Attempt(
        22, "riccati", SOLVE_IVP, {"riccati_advance", "riccati_periods"}
    ),
    "scipy.optimize.least_squares": Attempt(
        25, "gauss_newton", LEAST_SQUARES, {"gauss_newton_test"}
    ),
}
ATTEMPTS = UNBARRED | BARRED


@pytest.fixture(scope="module")
def checks_in(tmp_path_factory):
    """A master's checks, by the attempt and then by the test. Its own are under ""."""

    @cache
    def marked(number):
        path = tmp_path_factory.mktemp("short_cuts") / "master.ipynb"
        notebook = read("homework", number)
        nbformat.write(notebook, path)
        problems = {problem.name: problem for problem in load_master(path).problems}
        for serial, (name, attempt) in enumerate(ATTEMPTS.items()):
            if attempt.master != number:
                continue
            problem = problems[attempt.problem]
            indices = *problem.answers, *problem.tests
            cells = [copy.deepcopy(notebook.cells[index]) for index in indices]
            cells[0].source += f"\n{attempt.code}"
            if name not in BARRED:
                cells[0].metadata.pop("may_not_use", None)
            for cell in cells:
                cell.id += f"-{serial}"
                cell.metadata.nbgrader.grade_id += f"-{serial}"
            notebook.cells += cells
        nbformat.write(notebook, path)
        marks = mark(
            load_master(path), "", notebook_from(notebook), Runner(Limits(), {})
        )
        found = {}
        for check in (check for each in marks.problems for check in each.checks):
            test, _, serial = check.name.partition("-")
            found.setdefault(serial and [*ATTEMPTS][int(serial)], {})[test] = check
        return found

    return marked


def lost(checks):
    return {test for test, check in checks.items() if check.score < check.points}


@pytest.mark.parametrize("number", [22, 25])
def test_the_solutions_lose_nothing_in_the_same_run(number, checks_in):
    assert lost(checks_in(number)[""]) == set()


@pytest.mark.parametrize("name", UNBARRED)
def test_the_tests_alone_catch_it_and_spare_the_rest(name, checks_in):
    checks = checks_in(UNBARRED[name].master)[name]
    assert lost(checks) == UNBARRED[name].lost
    for check in checks.values():
        assert "your own code" not in check.verdict
        assert "NameError" not in check.verdict + check.details


@pytest.mark.parametrize("name", BARRED)
def test_a_barred_routine_is_named_and_earns_nothing(name, checks_in):
    checks = checks_in(BARRED[name].master)[name]
    assert lost(checks) == BARRED[name].lost
    assert all(f"calls {name}" in check.verdict for check in checks.values())
