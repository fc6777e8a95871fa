"""Nwozo and Fadugba's Tables 4 and 5: a European call as the grid is refined."""

from collections.abc import Iterable
from dataclasses import replace
from typing import cast

import numpy as np

from course_lib import European, Market, fd, trees
from course_lib.published import Comparison, printed
from course_lib.published.late_weight import with_late_weight

CALL = European("call", strike=60, expiry=1)
MARKET = Market(spot=50, rate=0.05, vol=0.2)
S_MAX = 100.0

_SCHEMES = {"implicit": "implicit", "crank_nicolson": "crank-nicolson"}
_NOTE = (
    "Our columns repeat the slips at the top boundary; the correct ones are the same "
    "grids without them."
)


def posed(space_steps: int, time_steps: int) -> fd.Problem:
    """The call on the paper's grid, with the right boundary values."""
    return fd.problem(
        CALL, MARKET, s_max=S_MAX, space_steps=space_steps, time_steps=time_steps
    )


def implicit_as_printed(problem: fd.Problem) -> fd.Solution:
    """The implicit scheme, with the call held at zero on the top boundary."""
    return fd.solve_problem(
        replace(problem, upper=fd.Boundary(lambda tau: 0.0)), scheme="implicit"
    )


def crank_nicolson_as_printed(problem: fd.Problem) -> fd.Solution:
    """Crank-Nicolson, with the whole payoff discounted on the top boundary and weighted
    one row late.
    """
    rate = cast(float, MARKET.rate)
    upper = fd.Boundary(lambda tau: (S_MAX - CALL.strike) * np.exp(-rate * tau))
    scheme = fd.Scheme(with_late_weight(fd.central_operator), theta=0.5)
    return fd.solve_problem(replace(problem, upper=upper), scheme=scheme)


def _columns(
    grids: Iterable[tuple[int, int]],
) -> tuple[dict[str, list[float]], dict[str, list[float]]]:
    """The two schemes' prices with the slips, and without."""
    problems = [posed(space_steps, time_steps) for time_steps, space_steps in grids]
    slipped = {
        "implicit": implicit_as_printed,
        "crank_nicolson": crank_nicolson_as_printed,
    }
    return (
        {
            name: [_at_spot(solve(problem)) for problem in problems]
            for name, solve in slipped.items()
        },
        {
            name: [
                _at_spot(fd.solve_problem(problem, scheme=scheme))
                for problem in problems
            ]
            for name, scheme in _SCHEMES.items()
        },
    )


def _at_spot(solution: fd.Solution) -> float:
    return float(solution.value_at(MARKET.spot))


def table_4() -> Comparison:
    """A tree and two schemes, with as many price intervals as time steps."""
    steps = printed("nwozo2012-table-4").index.tolist()
    ours, correct = _columns((n, n) for n in steps)
    tree = [trees.price(CALL, MARKET, lattice="tian", steps=n).value for n in steps]
    note = f"{_NOTE} The tree is Tian's."
    return Comparison(
        "nwozo2012-table-4", {"binomial": tree, **ours}, correct=correct, note=note
    )


def table_5() -> Comparison:
    """The two schemes, with twice as many price intervals as time steps."""
    ours, correct = _columns(printed("nwozo2012-table-5").index.tolist())
    excused = {
        (
            (90, 180),
            "implicit",
        ): "One unit higher in the last digit than the scheme gives."
    }
    return Comparison(
        "nwozo2012-table-5", ours, correct=correct, excused=excused, note=_NOTE
    )
