"""Random contracts, far from the textbook's cases."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from course_lib import (
    American,
    Asian,
    Barrier,
    Bermudan,
    CashDividend,
    Custom,
    Digital,
    European,
    Heston,
    KouJumps,
    Lookback,
    Market,
    MertonJumps,
    ProportionalDividend,
    integral,
)
from course_lib.checks import KINDS, Vector
from course_lib.contracts.barriers import KNOCKS
from course_lib.contracts.contract import Option
from course_lib.markets.dividends import DiscreteDividend

VANILLA = ("european", "american", "bermudan")
WITH_DIVIDENDS = tuple(f"{family} with dividends" for family in VANILLA)
BLACK_SCHOLES = (
    *VANILLA,
    *WITH_DIVIDENDS,
    "asian",
    "barrier",
    "lookback",
    "american by its boundary",
    "digital",
    "custom",
    "american custom",
    "dated barrier",
    "seasoned asian",
)
OTHER_MODELS = ("merton", "kou", "american with jumps", "heston")
FAMILIES = (*BLACK_SCHOLES, *OTHER_MODELS, "two shares", "local vol", "many shares")


def between(rng: np.random.Generator, low: float, high: float) -> float:
    """A number whose logarithm is even between those of `low` and `high`."""
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def random_contract(family: str, seed: int) -> tuple[Option, Market, float]:
    """A contract, its market and its strike, which sets the scale of money.

    The strike is 0.001 to 1,000,000, the spot half to twice that, the expiry one day to
    30 years and the vol 1% to 150%, all evenly in the logarithm. The rate and the yield
    are even from -5% to 20%. Under the other models the vol is 5% to 60%, and an
    American option runs for at most 5 years.
    """
    rng = np.random.default_rng([FAMILIES.index(family), seed])
    kind, strike = KINDS[seed % 2], between(rng, 1e-3, 1e6)
    expiry = between(rng, 1 / 365, 5 if family == "american with jumps" else 30)
    vol = between(rng, *((0.05, 0.6) if family in OTHER_MODELS else (0.01, 1.5)))
    # Half the spots lie within two standard deviations of the strike, where a short
    # option is not trivial.
    near = min(2 * vol * math.sqrt(expiry), math.log(2))
    reach = math.log(2) if rng.random() < 0.5 else near
    spot = strike * math.exp(rng.uniform(-reach, reach))
    rate, dividend_yield = rng.uniform(-0.05, 0.2, 2).tolist()
    sometimes = family in ("digital", "custom") and seed % 3 == 0
    pays = family in WITH_DIVIDENDS or sometimes
    dividends = random_dividends(rng, spot, expiry) if pays else []
    dividend_yield = dividend_yield if rng.random() < 0.7 else 0.0
    market = Market(spot, rate, vol, dividend_yield, dividends)
    option = random_option(rng, family, European(kind, strike, expiry), spot, reach)
    if family == "american by its boundary":
        market = _by_the_boundary(rng, American(kind, strike, expiry), market, near)
    elif family == "heston":
        market = replace(market, vol=random_heston(rng, vol))
    elif family in OTHER_MODELS:
        is_merton = family == "merton" or (family != "kou" and rng.random() < 0.5)
        market = replace(market, jumps=random_jumps(rng, is_merton))
    return option, market, strike


def random_option(
    rng: np.random.Generator, family: str, plain: European, spot: float, reach: float
) -> Option:
    kind, strike, expiry = plain.kind, float(plain.strike), float(plain.expiry)
    dates = [*np.sort(rng.uniform(0, expiry, rng.integers(1, 12))).tolist(), expiry]
    floating = strike if rng.random() < 0.6 else None
    if family.startswith("bermudan"):
        return Bermudan(kind, strike, dates)
    if family.endswith("asian"):
        average = "arithmetic" if rng.random() < 0.75 else "geometric"
        if family == "asian":
            fixings = dates if rng.random() < 0.5 else None
            return Asian(kind, floating, expiry, average, fixings)
        past = spot * np.exp(rng.uniform(-reach, reach, rng.integers(1, 12)))
        return Asian(kind, floating, expiry, average, dates, past.tolist())
    if family.endswith("barrier"):
        knock = KNOCKS[rng.integers(4)]
        side = -1 if knock.startswith("down") else 1
        level = spot * math.exp(side * rng.uniform(0, reach))
        rebate = 0.03 * strike * rng.integers(2)
        watched = dates if family == "dated barrier" else None
        return Barrier(kind, strike, expiry, level, knock, rebate, watched)
    if family == "lookback":
        side = 1 if Lookback(kind, floating, expiry).tracks_maximum else -1
        extreme = (
            spot * math.exp(side * rng.uniform(0, reach))
            if rng.random() < 0.5
            else None
        )
        return Lookback(kind, floating, expiry, extreme)
    if family == "digital":
        return Digital(kind, strike, expiry, "cash" if rng.random() < 0.5 else "asset")
    if family.endswith("custom"):
        return _custom(rng, strike, expiry, reach, family == "american custom")
    return American(kind, strike, expiry) if family.startswith("american") else plain


def _custom(
    rng: np.random.Generator, strike: float, expiry: float, reach: float, american: bool
) -> Custom:
    """A butterfly, a strangle, a spread or, if European, a gap option."""
    low, high = strike * np.exp(np.array([-1, 1]) * rng.uniform(0.05, 1, 2) * reach)
    shapes: list[Callable[[Vector], Vector]] = [
        lambda spot: np.maximum(np.minimum(spot - low, high - spot), 0),
        lambda spot: np.maximum(np.maximum(low - spot, spot - high), 0),
        lambda spot: np.clip(spot - low, 0, high - low),
        lambda spot: np.where(spot > high, spot - low, 0),
    ]
    payoff = shapes[rng.integers(3 if american else 4)]
    return Custom(payoff, expiry, "american" if american else "european")


def _by_the_boundary(
    rng: np.random.Generator, option: American, market: Market, near: float
) -> Market:
    """Rates that make exercise pay, and a spot just on either side of where it does."""
    earned = rng.uniform(0.01, 0.2)
    lost = earned * rng.uniform(0, 1.5) * rng.integers(2)
    rate, income = (lost, earned) if option.kind == "call" else (earned, lost)
    market = replace(market, rate=rate, dividend_yield=income)
    boundary = float(integral.exercise_boundary(option, market, option.expiry))
    outward = -option.sign if rng.random() < 0.85 else option.sign
    gap = outward * near * between(rng, 1e-4, 0.1)
    return replace(market, spot=boundary * math.exp(gap))


def random_jumps(rng: np.random.Generator, is_merton: bool) -> MertonJumps | KouJumps:
    """From one large jump in 20 years to 20 small ones a year."""
    intensity = between(rng, 0.05, 20)
    size = min(between(rng, 0.03, 0.4) / math.sqrt(intensity), 0.5)
    if is_merton:
        return MertonJumps(
            intensity, size * rng.uniform(-1.5, 0.5), size * rng.uniform(0.2, 1)
        )
    ups, downs = 1 / (size * rng.uniform(0.2, 1, 2))
    return KouJumps(intensity, rng.random(), ups, downs)


def random_heston(rng: np.random.Generator, vol: float) -> Heston:
    """κ from 0.1 to 20, ξ from 0.01 to 4 and ρ from -0.95 to 0.7."""
    kappa, long_run = between(rng, 0.1, 20), between(rng, 0.1, 0.6)
    xi = (
        between(rng, 0.01, 4)
        if rng.random() < 0.3
        else rng.uniform(0.1, 0.9) * kappa**0.5
    )
    return Heston(vol**2, kappa, long_run**2, xi, rng.uniform(-0.95, 0.7))


def random_dividends(
    rng: np.random.Generator, spot: float, expiry: float
) -> list[DiscreteDividend]:
    """One to six, each up to 8% of the spot; one in five is proportional."""
    draws = rng.random((rng.integers(1, 7), 3)).tolist()
    return [
        CashDividend(when * expiry, 0.08 * size * spot)
        if cash < 0.8
        else ProportionalDividend(when * expiry, 0.08 * size)
        for when, size, cash in draws
    ]
