"""Random local vols, smooth and rough, with judges that use no finite differences."""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from scipy.linalg import block_diag
from scipy.stats import ncx2, norm

from benchmarks.judges import first_reached
from course_lib import (
    American,
    Barrier,
    Digital,
    European,
    LocalVol,
    Market,
    Result,
    price,
)
from course_lib.calibration import forward_prices
from course_lib.checks import KINDS, Vector
from course_lib.contracts.barriers import KNOCKS
from course_lib.contracts.contract import Option

# A contract, its market, and its true price.
Case = tuple[Option, Market, Result]
_GAUSS = np.polynomial.legendre.leggauss(12)


class TermStructure:
    """A factor on the vol: flat, in steps, joined by lines, or with one wild day."""

    def __init__(self, rng: np.random.Generator, expiry: float) -> None:
        self.shape = rng.choice(["flat", "steps", "lines", "event"])
        self.knots = np.sort(rng.uniform(0, expiry, rng.integers(1, 7)))
        self.levels = rng.uniform(0.5, 1.5, len(self.knots) + 1)
        if self.shape == "event":
            self.knots, self.levels = self.knots[0] + np.r_[0, 1 / 365], np.r_[1, 4, 1]

    def __call__(self, time: Any) -> Any:
        if self.shape == "lines":
            return np.interp(time, self.knots, self.levels[1:])
        level = self.levels[np.searchsorted(self.knots, time)]
        return level**0 if self.shape == "flat" else level

    def clock(self, time: float, growth: float = 0.0) -> float:
        """The integral of the factor's square times exp(growth·t)."""
        cuts = np.r_[0, self.knots[self.knots < time], time][:, None]
        halves = np.diff(cuts, axis=0) / 2
        times = cuts[:-1] + halves * (1 + _GAUSS[0])
        return float(
            (halves * _GAUSS[1] * self(times) ** 2 * np.exp(growth * times)).sum()
        )


def _at_expiry(
    rng: np.random.Generator, plain: European, market: Any, cash: float, asset: float
) -> Case:
    """A plain or digital option, from the chances of ending above the strike.

    They are with `cash` and with the `asset` as the unit of account.
    """
    kind, strike, expiry = plain.kind, float(plain.strike), float(plain.expiry)
    if kind == "put":
        cash, asset = 1 - cash, 1 - asset
    cash *= math.exp(-market.rate * expiry)
    asset *= float(market.spot) * math.exp(-market.dividend_yield * expiry)
    if rng.random() < 0.3:
        return Digital(kind, strike, expiry, "asset"), market, Result(asset, 0.0, "")
    return plain, market, Result(plain.sign * (asset - strike * cash), 0.0, "")


def elastic(rng: np.random.Generator, plain: European, market: Any) -> Case:
    """Constant elasticity, by the noncentral chi-squared formula."""
    expiry, skew, spot = float(plain.expiry), rng.uniform(0.1, 1), market.spot
    term, carry = TermStructure(rng, expiry), market.rate - market.dividend_yield
    x = 1 / ((market.vol * skew) ** 2 * term.clock(expiry, -2 * skew * carry))
    y = x * (plain.strike / spot * math.exp(-carry * expiry)) ** (2 * skew)
    vol = LocalVol(lambda spots, time: market.vol * term(time) * (spot / spots) ** skew)
    cash, asset = ncx2.cdf(x, 1 / skew, y), ncx2.sf(y, 2 + 1 / skew, x)
    return _at_expiry(rng, plain, replace(market, vol=vol), cash, asset)


def displaced(rng: np.random.Generator, plain: European, market: Any) -> Case:
    """A lognormal share on top of a growing floor, below which the vol is zero."""
    expiry, carry = float(plain.expiry), market.rate - market.dividend_yield
    term, strike = TermStructure(rng, expiry), plain.strike * math.exp(-carry * expiry)
    floor = rng.uniform(0.1, 0.7) * min(market.spot, strike)

    def vol(spots: Vector, time: float) -> Any:
        above = np.maximum(1 - floor * math.exp(carry * time) / spots, 0)
        return market.vol * term(time) * above

    spread, part = market.vol * math.sqrt(term.clock(expiry)), floor / market.spot
    d = math.log((market.spot - floor) / (strike - floor)) / spread
    cash = norm.cdf(d - spread / 2)
    asset = (1 - part) * norm.cdf(d + spread / 2) + part * cash
    return _at_expiry(rng, plain, replace(market, vol=LocalVol(vol)), cash, asset)


def _barrier(rng: np.random.Generator, plain: European, market: Any) -> Barrier:
    knock = KNOCKS[rng.integers(4)]
    away = rng.uniform(0.05, 1.5) * market.vol * math.sqrt(plain.expiry)
    level = market.spot * math.exp(-away if knock.startswith("down") else away)
    return Barrier(plain.kind, plain.strike, plain.expiry, level, knock)


def timed(rng: np.random.Generator, plain: European, market: Any) -> Case:
    """A barrier under a vol of time alone. With no carry only the clock changes."""
    expiry, option = float(plain.expiry), _barrier(rng, plain, market)
    term = TermStructure(rng, expiry)
    if rng.random() < 0.5:
        option = replace(option, dates=np.sort(rng.uniform(0, expiry, 4)).tolist())
    dates = [term.clock(date) for date in option.dates] if option.dates else None
    on_clock = replace(option, expiry=term.clock(expiry), dates=dates)
    true = price(on_clock, Market(market.spot, 0, market.vol))
    vol = LocalVol(lambda spots, time: market.vol * term(time))
    value = float(true) * math.exp(-market.rate * expiry)
    level = replace(market, vol=vol, dividend_yield=market.rate)
    return option, level, replace(true, value=value)


def halted(rng: np.random.Generator, plain: European, market: Any) -> Case:
    """An American put on a share that has no vol after some date, and only rises."""
    last = rng.uniform(0.02, 1) * float(plain.expiry)
    market = replace(market, rate=abs(market.rate), dividend_yield=0.0)
    true = price(American("put", plain.strike, last), market)
    vol = LocalVol(lambda spots, time: market.vol * (time < last))
    return American("put", plain.strike, plain.expiry), replace(market, vol=vol), true


def tabulated(rng: np.random.Generator, plain: European, market: Any) -> Case:
    """A table by spot, in steps or joined by lines, for one to three periods."""
    expiry, count = float(plain.expiry), rng.integers(2, 8)
    spread = market.vol * math.sqrt(expiry)
    knots = market.spot * np.exp(spread * np.sort(rng.uniform(-2, 2, count)))
    ends = expiry * np.cumsum(rng.dirichlet([4] * rng.integers(1, 4)))
    table = market.vol * rng.uniform(0.6, 1.6, (len(ends), count + 1))
    in_steps = rng.random() < 0.5

    def vol(spots: Vector, time: float) -> Any:
        row = table[np.searchsorted(ends[:-1], time)]
        if in_steps:
            return row[np.searchsorted(knots, spots)]
        return np.interp(spots, knots, row[1:])

    # Talbot's contour needs a drift that is not large beside the vol.
    carry = np.clip(
        market.rate - market.dividend_yield, *np.r_[-1, 1] * spread / expiry
    )
    local = replace(market, vol=LocalVol(vol), dividend_yield=market.rate - carry)
    option: Any = plain
    if rng.random() < 0.4:
        option = _barrier(rng, plain, market)
        option = replace(option, knock=option.knock.replace("-in", "-out"))
    coarse, fine = (
        _by_collocation(option, local, vol, knots, ends, 1.6 * spread, degree)
        for degree in (10, 14)
    )
    method = "collocation" + ", in steps" * in_steps
    return option, local, Result(fine, abs(fine - coarse), method)


def _by_collocation(
    option: Any,
    market: Any,
    vol: Callable[[Vector, float], Vector],
    knots: Vector,
    ends: Vector,
    spread: float,
    degree: int,
) -> float:
    """A polynomial in ln S between each two knots, and Laplace's transform in time."""
    reach = 8 * spread + spread**2
    low, high, spot = -reach, reach, market.spot
    if isinstance(option, Barrier):
        level = math.log(option.barrier / spot)
        low, high = (level, high) if option.is_down else (low, level)
    fixed = spread * np.r_[-5, -3, -2, -1.5, -1, -0.5, 0, 0.5, 1, 1.5, 2, 3, 5]
    marks = np.r_[np.log(np.r_[knots, option.strike] / spot), fixed]
    cuts = np.unique(np.clip([low, high, *marks], low, high))
    points, size = chebyshev.chebpts2(degree + 1), degree + 1
    basis = chebyshev.chebvander(points, degree)
    unit = basis[:, :-1] @ chebyshev.chebder(np.eye(size)) @ np.linalg.inv(basis)
    halves = np.diff(cuts)[:, None] / 2
    spots = spot * np.exp(cuts[:-1, None] + halves * (1 + points)).ravel()
    slope, eye = block_diag(*(unit / half for half in halves)), np.eye(len(spots))
    # The pieces' ends carry no equation: value and slope join, and the edges are 0.
    left = np.arange(size, len(spots), size)
    rows = np.r_[0, -1, left, left - 1]
    joins = np.r_[
        eye[[0, -1]], eye[left] - eye[left - 1], slope[left] - slope[left - 1]
    ]
    # A call is counted in shares, which keeps it bounded.
    power = option.kind == "call"
    values = np.maximum(option.sign * (spots - option.strike), 0) / spots**power
    slope += power * eye
    for start, end in reversed(list(pairwise([0, *ends]))):
        half = vol(spots, (start + end) / 2)[:, None] ** 2 / 2
        drift = market.rate - market.dividend_yield - half
        operator = (end - start) * (half * (slope @ slope) + drift * slope)
        known, total = values.copy(), 0j
        known[rows] = 0
        # The trapezoidal rule on a parabola around the negative axis.
        for angle in (np.arange(14) + 0.5) * np.pi / 14:
            z = 28 * (0.1309 - 0.1194 * angle**2 + 0.25j * angle)
            matrix = z * eye - operator
            matrix[rows] = joins
            scales = abs(matrix).max(axis=1)
            solved = np.linalg.solve(matrix / scales[:, None], known / scales)
            total += np.exp(z) * (0.25j - 0.2388 * angle) * solved
        values = 2 * np.imag(total)
    today = values[abs(spots - spot).argmin()] * spot**power
    return float(today * math.exp(-market.rate * option.expiry))


SHAPES = (elastic, displaced, timed, halted, tabulated)


def random_local_vol(seed: int) -> Case:
    """The expiry is a week to 10 years and the vol 8% to 60%, evenly in the logarithm.

    The strike is within 1.5 deviations of the spot; rate and yield are -3% to 12%.
    """
    rng = np.random.default_rng([len(SHAPES), seed])
    logs = rng.uniform(np.log([1e-3, 1 / 52, 0.08]), np.log([1e6, 10, 0.6]))
    spot, expiry, vol = np.exp(logs).tolist()
    strike = spot * math.exp(rng.uniform(-1.5, 1.5) * vol * math.sqrt(expiry))
    rate, dividend_yield = rng.uniform(-0.03, 0.12, 2).tolist()
    plain = European(KINDS[seed % 2], strike, expiry)
    shape = SHAPES[seed % len(SHAPES)]
    return shape(rng, plain, Market(spot, rate, vol, dividend_yield))


def local_vol_runs(seed: int) -> list[tuple[str, Result, float, Result]]:
    """Each method's name, result and tolerance, and its judge's result."""
    option, market, true = random_local_vol(seed)
    money = max(float(market.spot), float(getattr(option, "strike", 0)))
    runs = [("price", price, 1e-6 * money), ("price(tol)", price, 1e-5 * money)]
    # A table's steps are more than the forward equation takes.
    if isinstance(option, European) and true.method != "collocation, in steps":
        runs.append(("forward_prices", forward_prices, 1e-5 * money))  # type: ignore[arg-type]
    return [
        (name, first_reached(pricer, option, market, [tol]), tol, true)
        for name, pricer, tol in runs
    ]
