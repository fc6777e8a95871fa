"""The Greeks of any contract, from a formula or from prices at nearby inputs."""

import math
import operator
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from itertools import combinations
from typing import Any

import numpy as np

from course_lib import analytic, fd, fourier
from course_lib.checks import Vector
from course_lib.contracts.contract import Option
from course_lib.contracts.events import Exercise, Fixing
from course_lib.errors import ConvergenceError, InputError
from course_lib.integral.american import plain_inputs
from course_lib.integral.sensitivities import boundary_greeks
from course_lib.numerics.methods import Pricer
from course_lib.pricing.prices import (
    able_solvers,
    at_best_accuracy,
    best_solvers,
    chain_of,
    deal_price,
)
from course_lib.results import Greeks
from course_lib.trade.calendar import find
from course_lib.trade.deal import AnyMarket, Deal, deal_of
from course_lib.trade.trade import Trade

# Bumps for prices on fixed points, as parts of the distance over which the price bends.
# With early exercise such a price is still slightly rough.
_SMOOTH_BUMP, _ROUGH_BUMP = 0.02, 0.3


def greeks(option: Option, market: AnyMarket, *, on_error: str = "raise") -> Greeks:
    """Delta, gamma, theta, vega and rho of any contract, or of a chain of them.

    They come from a formula, from the exercise boundary or from one backward induction
    where those apply. The rest are differences of very accurate prices, taken on one
    side next to a barrier. A lookback's extreme so far is held fixed. Theta is the
    change as time passes with the share standing still, so dates and dividends come
    nearer, and so do a curve's knots. Vega moves the diffusion's vol: Heston's √v0, or
    all of a local vol. Rho shifts all of a curve.

    A `Basket` has a delta and a vega for each share, and a matrix of gammas.

    Examples
    --------
    >>> from course_lib import American, Market
    >>> market = Market(spot=36, rate=0.06, vol=0.2)
    >>> sensitivities = greeks(American("put", strike=40, expiry=1), market)
    >>> round(sensitivities.delta, 4), round(sensitivities.gamma, 4)
    (-0.6968, 0.0867)
    """
    if (chain := chain_of(option, market, on_error)) is None:
        return _of_contract(option, market)
    return (
        analytic.pricer.chain_greeks(chain)
        or fourier.pricer.chain_greeks(chain)
        or chain.greeks(chain.by_row(_of_contract, len(Greeks._fields)))
    )


def _of_contract(option: Option, market: AnyMarket) -> Greeks:
    """The weighted sum of its trades' Greeks."""
    if inputs := plain_inputs(option, market):
        with suppress(ConvergenceError):
            return boundary_greeks(*inputs)
    deal = deal_of(option, market)
    parts = [_of_trade(Deal(deal.name, (1.0,), (trade,))) for trade in deal.trades]
    if deal.weights == (1.0,):
        return parts[0]
    each = zip(*parts, strict=True)
    return Greeks(*(sum(map(operator.mul, deal.weights, greek)) for greek in each))


def _of_trade(alone: Deal) -> Greeks:
    (trade,), (best,) = alone.trades, best_solvers(alone)
    if trade.barrier and trade.barrier.is_hit(trade.spot):
        return Greeks(0.0, 0.0, 0.0, 0.0, 0.0)
    # Differences of a better solver's prices beat a grid's own Greeks.
    for solver in (s for s in able_solvers(trade) if s is best or s is not fd.SOLVER):
        with suppress(ConvergenceError):
            if found := solver.greeks(trade):
                return found
    return at_best_accuracy(alone, partial(differenced_greeks, alone))


def derivatives(function: Callable[[float], float], side: int = 0) -> Vector:
    """The first two at 0, to fourth order in unit steps: central, or to a `side`."""
    offsets = np.arange(6.0) * side if side else np.arange(-2.0, 3.0)
    changes = [function(offset) - function(0.0) for offset in offsets.tolist()]
    return np.linalg.solve(np.vander(offsets, increasing=True), changes)[1:3] * [1, 2]


def differenced_greeks(alone: Deal, accuracy: float) -> Greeks:
    """For a deal of one trade, from prices good to `accuracy` of the money involved."""
    (trade,), tol = alone.trades, accuracy * alone.scale
    if on_same_points := best_solvers(alone)[0].repricer(trade, tol):
        bump = _SMOOTH_BUMP if len(trade.events) == 1 else _ROUGH_BUMP
        return Differences(trade, on_same_points, bump, tol).greeks()

    def price(moved: Trade) -> float:
        return float(deal_price(alone._replace(trades=(moved,)), tol or None))

    # This bump balances a fourth-order formula's error against the prices' noise.
    return Differences(trade, price, accuracy ** (1 / 6), tol).greeks()


class Differences:
    """One share is a market of one. Each move is `bump` times its natural size."""

    def __init__(self, trade: Trade, price: Pricer, bump: float, tol: float) -> None:
        self.trade, self.price, self.bump, self.tol = trade, price, bump, tol
        self.is_lognormal = trade.is_basket or trade.model.constant_vol is not None
        if trade.expiry == 0 and not self.is_lognormal:
            raise InputError("the Greeks under this model need an expiry above 0")
        self.spots = np.atleast_1d(trade.spot)
        self.vols = np.atleast_1d(trade.model.vol_today(trade.spot))
        self.correlation = getattr(trade.model, "correlation", np.eye(1))
        # A knot of a curve, or a break in the vol, leaves no kink in the price.
        own = (d.time for d in trade.dates if d.time and d != trade.stop_at(d.time))
        self.first_date = next(own, 0.0)
        self.value = price(trade)

    def greeks(self) -> Greeks:
        trade, paid = self.trade, self._exercise_value(self.spots)
        is_exercised = self.value <= paid + self.tol / 100
        delta, gamma = self._of_payoff() if is_exercised else self._in_the_spots()
        if is_exercised and trade.expiry:
            theta, vega, rho = 0.0, 0 * self.vols, 0.0
        else:
            theta, vega, rho = self._theta_vega_and_rho(delta, gamma)
        theta = min(theta, 0.0) if is_exercised else theta
        delta, gamma, vega = (self._shaped(each + 0.0) for each in (delta, gamma, vega))
        return Greeks(delta, gamma, float(theta) + 0.0, vega, float(rho) + 0.0)

    def _shaped(self, each: Vector) -> Any:
        """An array for several shares, and a number for one."""
        return each if self.trade.is_basket else each.item()

    def _exercise_value(self, spots: Vector) -> float:
        """What can be had today, or -inf if that is nothing."""
        trade = self.trade
        may = trade.exercises_today and Exercise in trade.kinds
        return float((may and trade.payoff(self._shaped(spots))) or -math.inf)

    # Delta and gamma.

    def _of_payoff(self) -> tuple[Vector, Vector]:
        payoff = self.trade.payoff
        if payoff.direction:
            return np.full(1, payoff.direction), np.zeros((1, 1))

        def along(move: Vector) -> Vector:
            spots = self.spots
            return derivatives(lambda t: float(payoff(self._shaped(spots + t * move))))

        return _gradient_and_hessian(along, 1e-4 * np.where(self.spots, self.spots, 1))

    def _in_the_spots(self) -> tuple[Vector, Vector]:
        trade, least = self.trade, 1e-5 if self.trade.is_basket else 1e-7
        sizes = np.where(self.spots, self.spots, trade.scale or 1.0)
        steps = np.maximum(self.bump * self._widths(), least) * sizes
        delta, gamma = _gradient_and_hessian(self._along, steps)
        return delta, 0 * gamma if trade.is_deterministic else gamma

    def _along(self, move: Vector) -> Vector:
        """`derivatives` along a move, on one side only if the other reaches a kink."""
        trade = self.trade
        barrier, extreme = trade.barrier, trade.extreme

        @cache
        def value(t: float) -> float:
            spot = self._shaped(self.spots + t * move)
            return self.price(replace(trade, spot=spot)) if t else self.value

        def crosses(t: float) -> bool:
            lowest = (spots := self.spots + t * move).min()
            if lowest < 0 or (barrier and barrier.is_hit(lowest)):
                return True
            if extreme and extreme.side * (lowest - extreme.so_far) > 0:
                return True
            paid = self._exercise_value(spots)
            return paid > -math.inf and abs(value(t) - paid) <= self.tol / 100

        below, above = crosses(-2.0), crosses(2.0)
        if below and above and extreme:
            # A share at zero has nowhere to move without setting a new extreme.
            return np.zeros(2)
        if not (side := 1 if below else -1 if above else 0):
            return derivatives(value)
        return derivatives(lambda t: value(t / 2), side) * [2, 4]

    def _widths(self) -> Vector:
        """The least relative move of each spot over which the price changes shape."""
        trade, time = self.trade, self.first_date
        if trade.is_deterministic:
            return np.zeros(len(self.vols))
        if trade.is_basket:
            # What is left of a share's deviation, given the others, smooths the price.
            unexplained = max(np.linalg.eigvalsh(self.correlation)[0], 0.01)
            return np.asarray(self.vols * math.sqrt(time * unexplained)).clip(max=0.3)
        width = trade.model.without_jumps().deviation(time, trade.spot)
        width = width or trade.model.deviation(time, trade.spot) or trade.deviation
        widths, drift = [width, 0.5], abs(trade.log_growth(time))
        if drift and (trade.is_american or trade.barrier or trade.extreme):
            # Drift squeezes the price into a layer, next to an edge that stays.
            widths.append(width**2 / drift)
        if trade.barrier:
            # Between two barriers the price is like half a wave.
            widths.append(
                (trade.barrier.high - trade.barrier.low) / trade.spot / math.pi
            )
        return np.full(1, min(widths))

    # The other three.

    def _theta_vega_and_rho(
        self, delta: Vector, gamma: Vector
    ) -> tuple[float, Vector, float]:
        trade, spots, vols = self.trade, self.spots, self.vols
        slopes = spots * delta
        spread = (self.correlation * np.outer(spots, spots) * gamma) @ vols
        drift = np.sum(trade.carry_at(0.0) * slopes) + vols @ spread / 2
        theta = trade.rates.at(0.0) * self.value - drift
        if self.is_lognormal and len(trade.events) == 1:
            # The vols and the rate act only through the variances and the forwards.
            rho = trade.expiry * (slopes.sum() - self.value)
            return theta, trade.expiry * spread, rho
        # Today's fixing moves with the spot, but not later. That spoils the equation.
        today, events = trade.dates[0]
        is_fixed = today == 0 < trade.expiry and find(Fixing, events)
        if is_fixed or not self.is_lognormal:
            theta = self._theta()
        step = max(min(trade.deviation, 0.5), 1e-4) / (trade.expiry or 1.0)
        # What is watched all the time can feel the rate itself, and not only its sum.
        step = min(step, 0.1) if trade.always else step
        rho = self._slope(trade.with_higher_rates, self.bump / 10 * step)
        return theta, np.array([self._vega(k) for k in range(len(vols))]), rho

    def _slope(
        self, move: Callable[[float], Trade], step: float, side: int = 0
    ) -> float:
        def value(t: float) -> float:
            return self.price(move(t * step)) if t else self.value

        return float(derivatives(value, side)[0] / step)

    def _theta(self) -> float:
        """Theta jumps at a knot, so if one comes soon the difference looks back."""
        step, dates = self.bump / 5 * self.first_date, self.trade.dates
        is_near = any(0 < date.time < 5 * step for date in dates)
        return self._slope(self.trade.later, step, -1 if is_near else 1)

    def _vega(self, share: int) -> float:
        trade, vol = self.trade, self.vols[share]
        if trade.is_basket and trade.is_deterministic:
            return 0.0

        def move(change: float) -> Trade:
            changes = self._shaped(change * np.eye(len(self.vols))[share])
            return replace(trade, model=trade.model.with_more_vol(changes))

        if vol >= 2 * (step := self.bump / 10 * max(vol, 1e-3)):
            # A local vol may be lower elsewhere, and refuses to go below zero.
            with suppress(InputError):
                return self._slope(move, step)
        return self._slope(move, step, side=1)


def _gradient_and_hessian(
    along: Callable[[Vector], Vector], steps: Vector
) -> tuple[Vector, Vector]:
    """From the first two derivatives along each share's step, and each pair's."""
    moves = np.diag(steps)
    first, own = np.transpose([along(move) for move in moves])
    second = np.diag(own)
    for i, j in combinations(range(len(steps)), 2):
        both = along(moves[i] + moves[j])[1]
        second[i, j] = second[j, i] = (both - own[i] - own[j]) / 2
    return first / steps, second / np.outer(steps, steps)
