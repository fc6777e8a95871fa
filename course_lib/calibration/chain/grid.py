"""All of a chain on one grid: forwards for its prices, and backwards for exercise."""

import math
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, cast

import numpy as np

from course_lib.calibration.chain.columns import march_columns
from course_lib.calibration.chain.quotes import Quotes
from course_lib.calibration.chain.spline import SplineVol
from course_lib.checks import Vector
from course_lib.fd.core.operators import Equation, central_operator
from course_lib.fd.core.tridiagonal import Tridiagonal
from course_lib.numerics.interpolation import stencils
from course_lib.trade.calendar import Date
from course_lib.trade.trade import Trade

# The coarsest grid's gap in asinh(deviations), and how far it reaches in ln(S / spot).
_GAP, _REACH = 0.07, 9.0
# Its steps to the first date, and the fewest from any date to the next.
_STEPS, _FEWEST_STEPS = 24, 4


class Period(NamedTuple):
    """A time in which the equation stays the same. A `dividend` is paid at its end."""

    start: float
    end: float
    rate: float
    income: float
    dividend: float
    diffusion: Vector


class Grid:
    """For a `trade` with a date at every expiry, with gaps `finer` times as small."""

    def __init__(self, trade: Trade, vol: SplineVol, finer: int = 1) -> None:
        self.trade, self.vol, self.finer = trade, vol, finer
        width = vol.knots[0].deviation
        count = math.ceil(math.asinh(_REACH / width) / _GAP) * finer
        places = np.arange(-count, count + 1) * _GAP / finer
        self.nodes = nodes = trade.spot * np.exp(width * np.sinh(places))
        self.periods, self._none = [], np.empty((len(nodes), 0))
        for (start, _), date in pairwise((Date(0.0), *trade.dates)):
            middle = (start + date.time) / 2
            rates = trade.rates.at(middle), trade.yields.at(middle), date.dividend.cash
            diffusion = (vol(nodes, middle) * nodes) ** 2 / 2
            self.periods.append(Period(start, date.time, *rates, diffusion))

    def europeans(self, quotes: Quotes, bases: list[Vector] | None = None) -> Vector:
        """By Dupire's equation: a row for each quote, which starts with its price.

        Given each period's `bases` on the nodes, the row goes on with the price's slope
        in each height of the vol. A slope obeys the same equation, with a source.
        """
        nodes, ends = self.nodes, np.cumsum([1, *(b.shape[1] for b in bases or ())])
        found = np.zeros((len(quotes.strike), ends[-1]))
        table = np.maximum(self.trade.spot - nodes, 0.0)[:, None]
        for start, end, rate, income, dividend, diffusion in self.periods:
            operator = self._operator(diffusion, income - rate, income)
            sizes, thetas = self._steps(start, end)
            if bases:
                j = self.vol.period((start + end) / 2)
                table = np.pad(table, [(0, 0), (0, ends[j + 1] - table.shape[1])])
                self._march_slopes(table, operator, diffusion, bases[j], sizes, thetas)
            else:
                march_columns(table, operator, sizes, thetas, self._none, self._none)
            if dividend:
                table = self._read(table, nodes + dividend)
            rows = np.flatnonzero(quotes.expiry == end)
            strikes, is_put = quotes.strike[rows], quotes.sign[rows] < 0
            # Parity, with the call at the lowest strike as the share.
            loans = is_put * self.trade.discount(end) * (strikes - nodes[0])
            prices = self._read(table, strikes) - np.outer(is_put, table[0])
            prices[:, 0] += loans
            found[rows, : table.shape[1]] = prices
        return found

    def premiums(self, quotes: Quotes) -> Vector:
        """American less European. Both are on this grid, so their errors cancel."""
        found = np.zeros(len(quotes.strike))
        for expiry, sign in {*zip(quotes.expiry, quotes.sign, strict=True)}:
            rows = (quotes.expiry == expiry) & (quotes.sign == sign)
            found[rows] = self._premiums(expiry, int(sign), quotes.strike[rows])
        return found

    def _march_slopes(
        self,
        table: Vector,
        operator: Tridiagonal,
        diffusion: Vector,
        basis: Vector,
        sizes: Vector,
        thetas: Vector,
    ) -> None:
        """A height scales σ² by twice its basis function, which is the source."""
        a, b, c = self._operator(2 * diffusion, 0.0, 0.0)
        for size, theta in zip(sizes[:, None], thetas[:, None], strict=True):
            calls = table[:, :1].copy()
            march_columns(calls, operator, size, theta, self._none, self._none)
            mean = theta * calls[:, 0] + (1 - theta) * table[:, 0]
            bend = b * mean
            bend[1:-1] += a[1:-1] * mean[:-2] + c[1:-1] * mean[2:]
            march_columns(
                table, operator, size, theta, bend[:, None] * basis, self._none
            )

    def _premiums(self, expiry: float, sign: int, strikes: Vector) -> Vector:
        gain = sign * (self.nodes[:, None] - strikes)
        floor, half = np.maximum(gain, 0.0), np.gradient(self.nodes)[:, None] / 2
        averaged = np.where(abs(gain) < half, (gain + half) ** 2 / (4 * half), floor)
        # The Americans come first. A put's nodes are reversed, to be exercised last.
        table, floor = np.tile(averaged, 2)[::sign].copy(), floor[::sign].copy()
        for period, operator in zip(
            self.periods[::-1], self._backward[::-1], strict=True
        ):
            if period.end > expiry:
                continue
            if period.dividend:
                after = np.maximum(self.nodes - period.dividend, 0.0)
                table = self._read(table[::sign], after)[::sign].copy()
                americans = table[:, : len(strikes)]
                np.maximum(americans, floor, out=americans)
            waited = 0.0 if period.dividend else expiry - period.end
            steps = self._steps(waited, waited + period.end - period.start)
            march_columns(table, operator[sign], *steps, self._none, floor)
        american, european = table[len(table) // 2].reshape(2, -1)
        return np.asarray(american - european)

    @cached_property
    def _backward(self) -> list[dict[int, Tridiagonal]]:
        each = (
            self._operator(p.diffusion, p.rate - p.income, p.rate) for p in self.periods
        )
        return [{1: operator, -1: operator.mirrored()} for operator in each]

    def _operator(
        self, diffusion: Vector, carry: float, discount: float
    ) -> Tridiagonal:
        """At both ends prices are linear, so one neighbour gives the slope."""
        drift = carry * self.nodes
        rows = central_operator(self.nodes, Equation(diffusion, drift, discount))
        first, last = drift[[0, -1]] / np.diff(self.nodes)[[0, -1]]
        rows.upper[0], rows.lower[-1] = first, -last
        rows.diagonal[[0, -1]] = -first - discount, last - discount
        return rows

    def _steps(self, start: float, end: float) -> tuple[Vector, Vector]:
        """Sizes and θs, for a kink that has had since time 0 to spread."""
        count = max(math.ceil(_STEPS * (1 - math.sqrt(start / end))), _FEWEST_STEPS)
        n = np.arange(count * self.finer)
        return (end - start) * (2 * n + 1) / len(n) ** 2, np.where(n < 2, 1.0, 0.5)

    def _read(self, table: Vector, points: Vector) -> Vector:
        rows, weights = stencils(self.nodes, points)
        return cast(Vector, np.einsum("ij,ijk->jk", weights, table[rows]))
