"""The mesh, the Greeks and the norms behind the tables of Cooney's Chapter 5.

The thesis states none of them in this form. They were inferred by matching its numbers.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from course_lib import American, European, Market, fd
from course_lib.checks import Vector

# The thesis's keys, and our names for the same schemes.
SCHEMES = {
    "imp": "implicit",
    "duff": "fitted-implicit",
    "cn": "crank-nicolson",
    "fitt_cn": "fitted-crank-nicolson",
    "van_leer": "van-leer",
}
QUANTITIES = ("price", "delta", "gamma", "theta")


class Surface(NamedTuple):
    """Prices on a uniform mesh: `values[n, i]` belongs to `taus[n]` and `spots[i]`."""

    spots: Vector
    taus: Vector
    values: Vector

    def below(self, highest: float) -> "Surface":
        """A copy of the part up to a share price, so that the rest can be freed."""
        kept = self.spots <= highest
        return Surface(self.spots[kept], self.taus, self.values[:, kept])


def posed(
    option: European | American, market: Market, mesh: int, time_steps: int
) -> fd.Problem:
    """`mesh` interior nodes up to ten times the strike, which therefore falls between
    two of them.

    An American option keeps the European boundary values, and is raised to its payoff
    after each step.
    """
    european = European(option.kind, option.strike, option.expiry)
    s_max = 10 * float(option.strike)
    problem = fd.problem(
        european, market, s_max=s_max, space_steps=mesh + 1, time_steps=time_steps
    )
    if isinstance(option, European):
        return problem
    floor = np.r_[-np.inf, problem.initial[1:-1], -np.inf]
    return replace(
        problem,
        jumps=dict.fromkeys(
            range(1, time_steps + 1), lambda row: np.maximum(row, floor)
        ),
    )


def surface(problem: fd.Problem, scheme: str) -> Surface:
    """Solve, and round to six decimals as if the prices had been written to a file."""
    solution = fd.solve_problem(problem, scheme=scheme)
    return Surface(solution.spots, solution.taus, solution.values.round(6))


def quantity(of: Surface, name: str) -> Vector:
    """The price or a Greek by plain differences, on the interior nodes and every level
    but the payoff.
    """
    gap, step, values = of.spots[1] - of.spots[0], of.taus[1] - of.taus[0], of.values
    if name == "delta":
        return np.asarray((values[1:, 2:] - values[1:, :-2]) / (2 * gap))
    if name == "gamma":
        return np.asarray(
            (values[1:, 2:] - 2 * values[1:, 1:-1] + values[1:, :-2]) / gap**2
        )
    if name == "theta":
        return np.asarray(-(values[1:, 1:-1] - values[:-1, 1:-1]) / step)
    return values[1:, 1:-1]


def max_norm(first: Vector, second: Vector, spots: Vector) -> float:
    """The largest gap on any node and level, divided by the share price at which it is
    first met.
    """
    gaps = np.abs(first - second)
    # Rounded prices tie often, and binary rounding must not decide which node wins.
    level, node = np.unravel_index(
        (gaps >= gaps.max() * (1 - 1e-7)).argmax(), gaps.shape
    )
    return float(gaps[level, node] / spots[node])


def largest_gaps(surfaces: Mapping[str, Surface], name: str) -> pd.DataFrame:
    """`max_norm` between each two surfaces."""
    spots = next(iter(surfaces.values())).spots[1:-1]
    values = {key: quantity(each, name) for key, each in surfaces.items()}
    return _pairwise(values, lambda first, second: max_norm(first, second, spots))


def squared_gaps(surfaces: Mapping[str, Surface], name: str) -> pd.DataFrame:
    """The sum of squared gaps between each two surfaces, over the sum of squares of the
    column's.
    """
    values = {key: quantity(each, name) for key, each in surfaces.items()}
    sums = _pairwise(values, lambda first, second: _squares(first - second))
    return sums / pd.Series({key: _squares(each) for key, each in values.items()})


def _squares(table: Vector) -> float:
    return float(np.einsum("ij,ij", table, table))


def _pairwise(
    values: Mapping[str, Vector], distance: Callable[[Vector, Vector], float]
) -> pd.DataFrame:
    gaps = pd.DataFrame(0.0, index=list(values), columns=list(values))
    for row, column in combinations(values, 2):
        gaps.loc[row, column] = gaps.loc[column, row] = distance(
            values[row], values[column]
        )
    return gaps
