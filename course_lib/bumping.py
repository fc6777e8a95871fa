"""Greeks as differences of prices at nearby inputs, where there is no better way."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from course_lib.checks import altered
from course_lib.contracts.barriers import Barrier
from course_lib.contracts.contract import Option
from course_lib.contracts.path_dependent import Lookback
from course_lib.errors import InputError
from course_lib.markets.market import Market
from course_lib.models.black_scholes import BlackScholes
from course_lib.models.heston import Heston
from course_lib.models.local_vol import LocalVol
from course_lib.pricing import Pricer, best_trade
from course_lib.results import Greeks
from course_lib.trade.trade import Trade


def derivatives(
    function: Callable[[float], float], step: float, side: int
) -> tuple[float, float]:
    """The first two derivatives at 0, to fourth order: central, or to a `side` (±1)."""
    offsets = np.arange(6.0) * side if side else np.arange(-2.0, 3.0)
    changes = [function(offset * step) - function(0.0) for offset in offsets.tolist()]
    coefficients = np.linalg.solve(np.vander(offsets, increasing=True), changes)
    return float(coefficients[1] / step), float(2 * coefficients[2] / step / step)


def bumped_greeks(
    option: Option, market: Market, pricer: Pricer, accuracy: float
) -> Greeks:
    """Difference prices that are good to `accuracy` times the money involved."""
    trade = best_trade(option, market)
    if trade.expiry == 0 and not isinstance(trade.model, BlackScholes):
        raise InputError("the Greeks under this model need an expiry above 0")
    if isinstance(option, Lookback):
        option = altered(option, extreme=option.extreme_so_far(trade.spot))
    # The step that balances a fourth-order formula's error against the noise in a
    # second difference.
    share, vol = accuracy ** (1 / 6), _vol_today(market, trade)

    @cache
    def moved(field: str, change: float) -> float:
        if not change:
            return moved("spot", 0.0) if field != "spot" else pricer(option, market)
        return pricer(*_MOVES[field](option, market, change))

    def slope(field: str, step: float, side: int = 0) -> float:
        return derivatives(lambda change: moved(field, change), step, side)[0]

    def exercised(change: float) -> bool:
        if not (trade.is_american or 0 in option.exercises):
            return False
        paid = float(trade.payoff(trade.spot + change))
        return (
            paid != 0 and moved("spot", change) <= paid + accuracy / 100 * trade.scale
        )

    if exercised(0.0) and trade.expiry > 0:
        return Greeks(*_of_payoff(trade), 0.0, 0.0, 0.0)
    delta, gamma = _delta_and_gamma(option, trade, moved, exercised, share, vol)
    # Today's fixing moves with the spot but not afterwards, and spoils the equation.
    if isinstance(trade.model, BlackScholes) and not (
        0 in option.observations and trade.expiry
    ):
        curvature = vol**2 / 2 * trade.spot * gamma
        theta = trade.rate * moved("spot", 0.0) - trade.spot * (
            trade.carry * delta + curvature
        )
    else:
        theta = slope("time", share / 5 * _first_date(trade), side=1)
    theta = min(theta, 0.0) if exercised(0.0) else theta
    vol_step = share / 10 * max(vol, 1e-3)
    vega = slope(
        "vol", vol_step, int(vol < 2 * vol_step or isinstance(market.vol, LocalVol))
    )
    rate_step = (
        share / 10 * max(min(trade.deviation, 0.5), 1e-4) / (trade.expiry or 1.0)
    )
    rho = slope("rate", min(rate_step, share / 100))
    return Greeks(delta + 0.0, gamma + 0.0, theta + 0.0, vega + 0.0, rho + 0.0)


def _of_payoff(trade: Trade) -> tuple[float, float]:
    """The payoff's own slope and curvature."""
    if trade.payoff.direction:
        return trade.payoff.direction, 0.0
    step = 1e-4 * (trade.spot or 1.0)
    return derivatives(lambda change: float(trade.payoff(trade.spot + change)), step, 0)


def _vol_today(market: Market, trade: Trade) -> float:
    if isinstance(market.vol, Heston):
        return math.sqrt(market.vol.v0)
    if isinstance(market.vol, LocalVol):
        return float(market.vol.at(np.array([trade.spot or 1.0]), 0.0)[0])
    return float(market.vol or 0.0)


def _more_vol(option: Option, market: Market, change: float) -> tuple[Option, Market]:
    """Heston's vol moves today alone, and a local vol moves everywhere."""
    vol = market.vol
    if isinstance(vol, Heston):
        vol = altered(vol, v0=(math.sqrt(vol.v0) + change) ** 2)
    elif isinstance(vol, LocalVol):
        at = vol.at
        vol = LocalVol(lambda spots, time: at(spots, time) + change)
    else:
        vol = float(vol or 0.0) + change
    return option, altered(market, vol=vol)


def _later(option: Option, market: Market, wait: float) -> tuple[Option, Market]:
    """The contract and the market once `wait` has passed with the share still."""
    nearer = {
        name: tuple(time and time - wait for time in times)
        for name in ("dates", "fixings")
        if (times := getattr(option, name, None))
    }
    dividends = tuple(altered(paid, time=paid.time - wait) for paid in market.dividends)
    market = altered(market, dividends=dividends)
    if isinstance(vol := market.vol, LocalVol):
        shifted = LocalVol(lambda spots, time: vol.at(spots, time + wait))
        market = altered(market, vol=shifted)
    return altered(option, **nearer, expiry=option.expiry - wait), market


_MOVES: dict[str, Callable[[Option, Market, float], tuple[Option, Market]]] = {
    "spot": lambda option, market, by: (option, altered(market, spot=market.spot + by)),
    "rate": lambda option, market, by: (option, altered(market, rate=market.rate + by)),
    "vol": _more_vol,
    "time": _later,
}


def _delta_and_gamma(
    option: Option,
    trade: Trade,
    moved: Callable[[str, float], float],
    exercised: Callable[[float], bool],
    share: float,
    vol: float,
) -> tuple[float, float]:
    """Difference in the spot, on one side only if the other reaches a kink."""
    if exercised(0.0):
        return _of_payoff(trade)
    width = _feature_width(option, trade, vol)
    step = max(share * width, 1e-7) * (trade.spot or trade.scale or 1.0)

    def crosses(change: float) -> bool:
        spot = trade.spot + change
        if spot < 0:
            return True
        if isinstance(option, Barrier) and not option.dates:
            return option.is_hit(spot) != option.is_hit(trade.spot)
        if isinstance(option, Lookback) and option.extreme is not None:
            return (
                spot > option.extreme
                if option.tracks_maximum
                else spot < option.extreme
            )
        return exercised(change)

    below, above = crosses(-2 * step), crosses(2 * step)
    if below and above and isinstance(option, Lookback):
        # A share at zero has nowhere to move without setting a new extreme.
        return 0.0, 0.0
    side = 1 if below else -1 if above else 0
    delta, gamma = derivatives(
        lambda change: moved("spot", change), step / 2 if side else step, side
    )
    return delta, 0.0 if trade.is_deterministic else gamma


def _first_date(trade: Trade) -> float:
    return next(date.time for date in trade.dates if date.time > 0)


def _feature_width(option: Option, trade: Trade, vol: float) -> float:
    """The least relative move of the spot over which the price can change its shape."""
    if trade.is_deterministic:
        return 0.0
    vol = vol or trade.deviation / math.sqrt(trade.expiry)
    width = min(vol * math.sqrt(_first_date(trade)), 0.5)
    if isinstance(model := trade.model, LocalVol):
        # A change in the vol leaves no kink in the price, as the contract's dates do.
        own = (d.time for d in trade.dates if d.time and d.time not in model.breaks)
        width = min(model.deviation(next(own, trade.expiry), trade.spot) or width, 0.5)
    if trade.carry and (trade.is_american or isinstance(option, Barrier | Lookback)):
        # Next to a boundary that is watched continuously, drift squeezes the price into
        # a layer.
        return min(width, vol**2 / abs(trade.carry))
    return width
