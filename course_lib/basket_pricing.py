"""`price` and `greeks` for options on several shares."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from itertools import combinations

import numpy as np

from course_lib import analytic, checks, fd, integral
from course_lib.checks import Vector
from course_lib.contracts.baskets import Basket
from course_lib.errors import ConvergenceError, UnsupportedError, warn_if_given
from course_lib.integral import SOLVER
from course_lib.markets.multi_market import MultiMarket
from course_lib.numerics.basket_trade import BasketTrade, basket_trade
from course_lib.numerics.refinement import error_of
from course_lib.results import Greeks, Result
from course_lib.trade.deal import deal_of

# Bumps, as parts of the distance over which the price bends. A Bermudan's price is
# slightly rough, so it takes wide ones; the differences are of fourth order.
_EUROPEAN_BUMP, _BERMUDAN_BUMP, _LEAST_BUMP = 0.02, 0.3, 1e-5


def basket_price(
    option: object, market: object, tol: float | None, on_error: str
) -> Result:
    """A formula, or else quadrature, or else a grid."""
    trade = _checked(option, market, on_error)
    with suppress(UnsupportedError):
        exact = analytic.price(option, market)
        if error_of(exact) <= (tol or 1e-8 * trade.scale):
            return exact
    try:
        return integral.price(option, market, tol=tol)
    except (ConvergenceError, UnsupportedError):
        # Dates that are very close together cost a grid nothing.
        if trade.count == 2 and not trade.is_european:
            with suppress(ConvergenceError):
                return fd.price(option, market, tol=tol)
        raise


def basket_greeks(option: object, market: object, on_error: str) -> Greeks:
    """A delta and a vega for each share, the matrix of gammas, theta and rho."""
    trade = _checked(option, market, on_error)
    value, reprice = _repricer(trade)
    if exercised := trade.least_value > value or not trade.expiry:
        value, reprice = float(trade.payoff(trade.holdings)), _payoff
    # `first` is S Δ and `second` is S S Γ: derivatives in the spots' relative changes.
    first, second = _spot_derivatives(
        trade, reprice, _LEAST_BUMP if exercised else None
    )
    vols, expiry = trade.vols, trade.expiry
    spread = (trade.correlation * second) @ vols
    theta = trade.rate * value - (trade.rate - trade.yields) @ first - vols @ spread / 2
    if exercised:
        theta, vega, rho = theta * (not trade.exercises_today), 0 * vols, 0.0
    elif trade.is_european:
        vega, rho = expiry * spread, expiry * (first.sum() - value)
    else:
        vega, rho = _bumped_vega_and_rho(trade, reprice, value)
    spots = np.asarray(getattr(market, "spots", None))
    gamma = second / np.outer(spots, spots)
    return Greeks(first / spots, gamma, float(theta), vega, float(rho))


def _checked(option: object, market: object, on_error: str) -> BasketTrade:
    if checks.choice("on_error", on_error, ("raise", "nan")) == "nan":
        warn_if_given("a Basket is one contract, and not a chain", on_error=on_error)
    return basket_trade(option, market)


def _payoff(trade: BasketTrade) -> float:
    return float(trade.payoff(trade.holdings))


def _repricer(trade: BasketTrade) -> tuple[float, Callable[[BasketTrade], float]]:
    """The value of holding on, and a way to find it for nearby inputs."""

    def pair(of: BasketTrade) -> tuple[Basket, MultiMarket]:
        kind, ones = "call" if of.sign > 0 else "put", np.ones(of.count)
        option = Basket(kind, of.strike, of.expiry, of.on, of.holdings, of.times)
        return option, MultiMarket(ones, of.rate, of.vols, of.correlation, of.yields)

    integral.price(*pair(trade), tol=trade.scale)
    held = deal_of(*pair(trade)).trades[0]
    same = SOLVER.repricer(held, SOLVER.accuracy(held) * held.scale)

    def reprice(other: BasketTrade) -> float:
        if same is None:
            return float(integral.price(*pair(other)))
        return same(deal_of(*pair(other)).trades[0])

    return reprice(trade), reprice


def _spot_derivatives(
    trade: BasketTrade, reprice: Callable[[BasketTrade], float], bump: float | None
) -> tuple[Vector, Vector]:
    # What is left of a share's deviation when the others are known smooths the price.
    unexplained = np.sqrt(max(np.linalg.eigvalsh(trade.correlation)[0], 0.01))
    widths = np.minimum(trade.vols * np.sqrt(trade.times[0]) * unexplained, 0.3)
    part = _EUROPEAN_BUMP if trade.is_european else _BERMUDAN_BUMP
    steps = (
        np.full(trade.count, bump) if bump else np.maximum(part * widths, _LEAST_BUMP)
    )
    centre, moves = reprice(trade), np.diag(steps)

    def along(move: Vector) -> tuple[float, float]:
        return _differences(
            lambda t: reprice(replace(trade, holdings=trade.holdings * (1 + t * move))),
            centre,
        )

    first, own = np.array([along(move) for move in moves]).T
    second = np.diag(own)
    for i, j in combinations(range(trade.count), 2):
        both = along(moves[i] + moves[j])[1]
        second[i, j] = second[j, i] = (both - own[i] - own[j]) / 2
    return first / steps, second / np.outer(steps, steps)


def _bumped_vega_and_rho(
    trade: BasketTrade, reprice: Callable[[BasketTrade], float], value: float
) -> tuple[Vector, float]:
    def slope(field: str, move: Vector | float) -> float:
        def moved(t: float) -> float:
            return reprice(replace(trade, **{field: getattr(trade, field) + t * move}))

        return _differences(moved, value)[0] / float(np.sum(move))

    moves = np.diag(np.maximum(0.03 * trade.vols, _LEAST_BUMP))
    shift = max(0.03 * min(trade.deviations.max(), 1.0), _LEAST_BUMP) / trade.expiry
    return np.array([slope("vols", move) for move in moves]), slope("rate", shift)


def _differences(f: Callable[[float], float], centre: float) -> tuple[float, float]:
    """f'(0) and f''(0), from the points -2 to 2."""
    far_down, down, up, far_up = (f(t) - centre for t in (-2, -1, 1, 2))
    return (
        (8 * (up - down) - (far_up - far_down)) / 12,
        (16 * (up + down) - (far_up + far_down)) / 12,
    )
