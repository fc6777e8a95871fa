"""Random contracts under curves, with barriers of every kind, and on two factors."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, cast

import numpy as np
from numpy.random import Generator

from benchmarks.contracts import (
    between,
    random_dividends,
    random_heston,
    random_jumps,
    random_option,
)
from benchmarks.many_shares import random_sum
from benchmarks.spectral.induction import Induction, ladder
from benchmarks.spectral.terms import claims
from benchmarks.two_shares import random_basket
from course_lib import (
    American,
    Basket,
    Curve,
    DoubleBarrier,
    European,
    Heston,
    LocalVol,
    Market,
    MultiMarket,
)
from course_lib.checks import KINDS

BARRIERS = ("barrier", "dated barrier", "double barrier", "dated double barrier")
ON_DATES = ("european", "digital", "bermudan", *BARRIERS)
# The range of expiries under Black-Scholes, and where there may be two factors.
_LONG, _SHORT = (1 / 365, 10.0), (1 / 24, 3.0)


class Draw:
    """A random contract and its market, to which each method below adds one thing.

    The expiry is within `years` and the vol from 5% to 60%, evenly in the
    logarithm. The spot is within two deviations of the strike, and a factor of two.
    """

    def __init__(
        self, rng: Generator, shapes: tuple[str, ...], years: tuple[float, float]
    ) -> None:
        self.rng, shape = rng, shapes[rng.integers(len(shapes))]
        self.expiry, self.vol = between(rng, *years), between(rng, 0.05, 0.6)
        self.deviation = self.vol * math.sqrt(self.expiry)
        strike, reach = between(rng, 1e-3, 1e6), min(2 * self.deviation, math.log(2))
        self.spot = strike * math.exp(rng.uniform(-reach, reach))
        rate, income = rng.uniform(-0.05, 0.2, 2).tolist()
        self.market = Market(self.spot, rate, self.vol, income * (rng.random() < 0.7))
        plain = European(KINDS[rng.integers(2)], strike, self.expiry)
        single = shape.replace("double ", "")
        self.option = cast(Any, random_option(rng, single, plain, self.spot, reach))
        if single != shape:
            low, high = self._level(-1), self._level(1)
            knock, dates = self.option.knock.split("-")[-1], self.option.dates
            strike = between(rng, low * (low / high) ** 0.2, high * (high / low) ** 0.2)
            terms = plain.kind, strike, self.expiry, low, high
            self.option = DoubleBarrier(*terms, knock, dates)
        elif shape in BARRIERS:
            side = -1 if self.option.is_down else 1
            self.option = replace(self.option, barrier=self._level(side))

    def _level(self, side: int) -> float:
        """A barrier up to four deviations away. One in five is beside the spot."""
        limits = (1e-3, 0.1) if self.rng.random() < 0.2 else (0.3, 4)
        return self.spot * math.exp(side * between(self.rng, *limits) * self.deviation)

    def _with(self, **parts: Any) -> "Draw":
        self.market = replace(self.market, **parts)
        return self

    @property
    def _dates(self) -> list[float]:
        return [*self.option.exercises, *self.option.observations, self.expiry]

    def curves(self, most: int = 40) -> "Draw":
        dates = [*self._dates, *(each.time for each in self.market.dividends)]
        rate, income = (random_curve(self.rng, dates, most) for _ in range(2))
        which = self.rng.integers(4)
        return self._with(
            rate=rate if which else self.market.rate,
            dividend_yield=income if which < 3 else self.market.dividend_yield,
        )

    def dividends(self, chance: float = 1.0, most: int = 6) -> "Draw":
        """One time in four, the first is paid on one of the contract's own dates."""
        paid = random_dividends(self.rng, self.spot, self.expiry)[:most]
        if self.rng.random() < 0.25:
            paid[0] = replace(paid[0], time=self.rng.choice(self._dates))
        return self._with(dividends=paid if self.rng.random() < chance else ())

    def jumps(self, chance: float = 1.0) -> "Draw":
        jumps = random_jumps(self.rng, is_merton=self.rng.random() < 0.5)
        return self._with(jumps=jumps if self.rng.random() < chance else None)

    def local_vol(self) -> "Draw":
        """A skew that levels off on both sides."""
        vol, spot, width = self.vol, self.spot, 2 * self.deviation
        skew = self.rng.uniform(-0.3, 0.6)
        return self._with(
            vol=LocalVol(
                lambda s, _: vol * (1 - skew * np.tanh(np.log(s / spot) / width))
            )
        )

    def heston(self) -> "Draw":
        """One that meets Feller's condition, or misses it by a factor of up to four."""
        model = random_heston(self.rng, self.vol)
        most = math.sqrt(8 * model.kappa * model.theta)
        return self._with(vol=replace(model, xi=min(model.xi, most)))

    def far_from_feller(self) -> "Draw":
        """As fitted to an index: 2κθ / ξ² is from 0.03 to 0.5."""
        kappa, theta = between(self.rng, 0.3, 12), between(self.rng, 0.15, 0.35) ** 2
        xi = math.sqrt(2 * kappa * theta / between(self.rng, 0.03, 0.5))
        rho = self.rng.uniform(-0.9, -0.3)
        return self._with(vol=Heston(max(self.vol, 0.1) ** 2, kappa, theta, xi, rho))

    def another_model(self) -> "Draw":
        """Jumps, a local vol, Heston's model or Bates's."""
        which = self.rng.integers(4)
        if which < 2:
            return self.local_vol() if which else self.jumps()
        return self.heston().jumps(chance=0.5)

    def by_the_boundary(self) -> "Draw":
        """A put whose spot is up to 0.3 deviations above where it is exercised."""
        self._with(rate=self.rng.uniform(0.02, 0.1), dividend_yield=0.0)
        self.option = put = American("put", self.option.strike, self.expiry)
        # Twice, since the nodes are closest beside the spot.
        for _ in range(2):
            rough = Induction(
                claims(put)[0][1], self.market, ladder(put, self.market)[0]
            )
            excess = rough.today() - (put.strike - rough.spots)
            self._with(spot=rough.spots[excess < 1e-12 * put.strike].max())
        gap = self.rng.uniform(0, 0.3) * self.deviation
        return self._with(spot=self.market.spot * math.exp(gap))


def random_curve(rng: Generator, dates: list[float], most: int) -> Curve:
    """Up to `most` forward rates from -5% to 15%, some of which start after the expiry.

    One curve in five has a knot just after today, and two have one on or beside a date.
    """
    expiry, place = max(dates), rng.integers(5)
    times = rng.uniform(0, 1.2 * expiry, round(between(rng, 1, most)))
    if place == 0:
        times[0] = expiry * between(rng, 1e-9, 1e-2)
    elif place < 3:
        times[0] = rng.choice(dates) * (
            1 + rng.integers(-1, 2) * between(rng, 1e-13, 1e-3)
        )
    times.sort()
    forwards = rng.uniform(-0.05, 0.15, len(times))
    return Curve(times.tolist(), np.cumsum(forwards * np.diff([0, *times])) / times)


def _basket_with_curves(rng: Generator) -> tuple[Basket, MultiMarket]:
    """A Bermudan is the right to exchange two shares, which one factor can judge."""
    if rng.random() < 0.25:
        option, market = random_sum(int(rng.integers(10**9)))
    else:
        option, market, _ = random_basket(rng, KINDS[rng.integers(2)])
    if option.dates:
        option = replace(option, on="sum", weights=[1, -1], strike=0.0)
    dates = [*(option.dates or ()), option.expiry]
    rate, *yields = (
        random_curve(rng, dates, 10) for _ in range(1 + np.size(market.spots))
    )
    return option, replace(market, rate=rate, dividend_yields=yields)


def _under_another_model(rng: Generator) -> Draw:
    return (
        Draw(rng, (*ON_DATES, "american", "american"), _SHORT).another_model().curves(6)
    )


def _double_barrier(rng: Generator) -> Draw:
    if rng.random() < 0.7:
        return Draw(rng, BARRIERS[2:], _LONG)
    return Draw(rng, BARRIERS[2:], _SHORT).another_model()


def _barrier_with_dividends(rng: Generator) -> Draw:
    if rng.random() < 0.7:
        return Draw(rng, BARRIERS, _LONG).dividends()
    return Draw(rng, BARRIERS, _SHORT).another_model().dividends(most=3)


_DRAWS: dict[str, Callable[[Generator], Draw]] = {
    "curves": lambda rng: Draw(rng, ON_DATES, _LONG).dividends(0.3).curves(),
    "american with curves": lambda rng: (
        Draw(rng, ("american",), _LONG).dividends(0.3).curves()
    ),
    "asian or lookback with curves": lambda rng: Draw(
        rng, ("asian", "asian", "seasoned asian", "lookback"), _LONG
    ).curves(),
    "other models with curves": _under_another_model,
    "double barrier": _double_barrier,
    "barrier with jumps": lambda rng: Draw(rng, BARRIERS, (1 / 365, 5)).jumps(),
    "barrier with dividends": _barrier_with_dividends,
    "early exercise under bates": lambda rng: (
        Draw(rng, ("american", "american", "bermudan"), _SHORT).heston().jumps()
    ),
    "heston by its boundary": lambda rng: (
        Draw(rng, ("american",), _SHORT).heston().by_the_boundary()
    ),
    "american far from feller": lambda rng: Draw(
        rng, ("american",), _SHORT
    ).far_from_feller(),
    "barrier far from feller": lambda rng: (
        Draw(rng, BARRIERS, _SHORT).far_from_feller().jumps(0.2)
    ),
}
FAMILIES = (*_DRAWS, "baskets with curves")


def random_case(family: str, seed: int) -> tuple[Any, Any]:
    """A contract and its market."""
    rng = np.random.default_rng([seed, *family.encode()])
    if family == "baskets with curves":
        return _basket_with_curves(rng)
    draw = _DRAWS[family](rng)
    return draw.option, draw.market
