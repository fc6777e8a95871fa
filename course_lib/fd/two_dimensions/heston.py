"""An option under Heston's model, as an equation in the share price and variance."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray

from course_lib.checks import Vector
from course_lib.contracts.barriers import Barrier
from course_lib.errors import ConvergenceError
from course_lib.fd.contracts.reduction import breaks_of, layer_width
from course_lib.fd.core.grids import Focus, even, short_at_start, time_levels
from course_lib.fd.core.smoothing import cell_averages, cubic_averages, larger_of
from course_lib.fd.two_dimensions.heston_grid import Axis, share_axis, vol_axis
from course_lib.fd.two_dimensions.march import Plane, check_plane_size
from course_lib.fd.two_dimensions.splitting import PlaneEquation
from course_lib.models.heston import Heston
from course_lib.numerics.interpolation import local_polynomial
from course_lib.trade.calendar import Date
from course_lib.trade.trade import Trade

_NARROWEST_GAP = 1e-13


def heston_equation(
    spots: Vector, variances: Vector, model: Heston, rate: float, carry: float
) -> PlaneEquation:
    """The coefficients of Heston's equation, with S as x and v as y."""
    S, v = spots[:, None], variances[None, :]
    return PlaneEquation(
        xx=v * S**2 / 2,
        xy=model.rho * model.xi * v * S,
        yy=model.xi**2 * v / 2,
        x=carry * S,
        y=model.kappa * (model.theta - v),
        discount=rate,
    )


@dataclass(frozen=True)
class HestonContract:
    """A payoff and its dates, ready to be put on a grid of any size.

    Attributes
    ----------
    tail : float
        The grid leaves out only paths whose chance is below e^-tail.
    speed : float
        A node x stands for the share price x e^(-speed τ). Nodes that move with the
        forward see no drift, which at zero variance has no diffusion to tame it.
    barrier : Barrier, optional
        It knocks the option out. For a knock-in, this is the part that the plain option
        has and the knock-in lacks.
    """

    trade: Trade
    model: Heston
    tail: float
    speed: float = 0.0
    barrier: Barrier | None = None

    @property
    def today(self) -> tuple[float, float]:
        """Today's point on the grid."""
        return self.trade.spot * math.exp(self.speed * self.trade.expiry), self.model.v0

    @cached_property
    def axes(self) -> tuple[Axis, Axis]:
        """The axes of ln(x / today's x) and of √v."""
        trade, barrier = self.trade, self.barrier
        low, high, foci = share_axis(trade, self.model, self.tail, self.speed)
        if barrier is not None:
            level, spread = math.log(barrier.barrier / trade.spot), trade.deviation
            if barrier.dates:
                travel = self.speed * trade.expiry
                spread = min(spread / math.sqrt(len(barrier.dates)), 1) + abs(travel)
                foci = [*foci, Focus(level - travel / 2, spread / 2)]
            elif low < level < high:
                low, high = (level, high) if barrier.is_down else (low, level)
                foci = [*foci, Focus(level, layer_width(trade) / 10)]
        return Axis(low, high, foci), vol_axis(trade, self.model, self.tail)

    def plane(self, gaps: int, variance_gaps: int, counts: Sequence[int]) -> Plane:
        """The problem on a grid with `counts` time steps between the dates."""
        check_plane_size(gaps + 1, variance_gaps + 1, sum(counts))
        trade, (shares, vols) = self.trade, self.axes
        x = self.today[0] * np.exp(shares.nodes(gaps))
        if not (np.diff(x) > _NARROWEST_GAP * x[1:]).all():
            raise ConvergenceError(
                f"under {self.model} the share moves too little for a grid to follow: "
                "its nodes would differ only by rounding"
            )
        v = vols.nodes(variance_gaps) ** 2
        # Early exercise errs most on the longest step, so even steps suit it best.
        spacing = even if trade.is_american else short_at_start
        taus = time_levels(breaks_of(trade), counts, spacing)
        initial, held = self._at_expiry(x), self._always_hit(x)
        initial[held] = self._rebates[0]
        jumps = {
            int(np.searchsorted(taus, trade.expiry - date.time)): partial(
                self._across, date, x
            )
            for date in trade.dates[:-1]
        }
        return Plane(
            x,
            v,
            taus,
            heston_equation(x, v, self.model, trade.rate, trade.carry - self.speed),
            np.tile(initial[:, None], len(v)),
            trade.payoff(x)[:, None] if trade.is_american else None,
            jumps,
            held[:, None],
        )

    @property
    def _rebates(self) -> tuple[float, float]:
        """What a hit pays, and what is taken off the payoff if there is none."""
        if self.barrier is None:
            return 0.0, 0.0
        rebate = self.barrier.rebate
        return (rebate, 0.0) if self.barrier.is_out else (0.0, rebate)

    def _always_hit(self, spots: Vector) -> NDArray[np.bool_]:
        """Whether each node is the edge that lies on a barrier with no dates."""
        if self.barrier is None or self.barrier.dates:
            return np.full(len(spots), False)
        return np.isclose(spots, self.barrier.barrier, rtol=1e-14, atol=0)

    def _at_expiry(self, spots: Vector) -> Vector:
        payoff, last = self.trade.payoff, self.trade.dates[-1]

        def before_drop(points: Sequence[float]) -> list[float]:
            return [(point + last.cash) / last.keep for point in points if last.keep]

        def paid(spots: Vector) -> Vector:
            after = payoff(last.after(spots))
            return np.maximum(after, payoff(spots)) if last.exercise_before else after

        kinks = {*before_drop([0.0, *payoff.kinks]), *payoff.kinks}
        smoother = cell_averages if self.trade.is_american else cubic_averages
        values = smoother(paid, spots, [*kinks, *before_drop(payoff.discontinuities)])
        values -= self._rebates[1]
        return self._knocked(spots, values[:, None])[:, 0] if last.observed else values

    def _across(self, date: Date, x: Vector, values: Vector) -> Vector:
        """From the values just after a date to those just before it."""
        spots = x * math.exp(-self.speed * (self.trade.expiry - date.time))
        if date.exercise_after:
            values = self._exercised(spots, values)
        if date.observed:
            values = self._knocked(spots, values)
        if date.has_dividend:
            dropped = np.maximum(date.after(spots), spots[0])
            columns = np.ascontiguousarray(values.T)
            values = np.transpose(
                [local_polynomial(spots, c, dropped, min(len(x), 4)) for c in columns]
            )
        return self._exercised(spots, values) if date.exercise_before else values

    def _exercised(self, spots: Vector, values: Vector) -> Vector:
        payoff, columns = self.trade.payoff, np.ascontiguousarray(values.T)
        return np.transpose(
            [larger_of(payoff, c, spots, cell_averages) for c in columns]
        )

    def _knocked(self, spots: Vector, values: Vector) -> Vector:
        assert self.barrier is not None
        level, side = self.barrier.barrier, 1 if self.barrier.is_down else -1
        kept = cubic_averages(
            lambda s: np.heaviside(side * (s - level), 0), spots, [level]
        )
        return kept[:, None] * values + (1 - kept[:, None]) * self._rebates[0]
