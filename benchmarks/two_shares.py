"""Random options on two shares, and their judges."""

import math
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.integrate import quad

from benchmarks.judges import first_reached
from course_lib import Basket, MultiMarket, Result, fd, integral, price
from course_lib.pricing.prices import default_tol
from course_lib.trade.deal import deal_of


def random_basket(
    rng: np.random.Generator, kind: str
) -> tuple[Basket, MultiMarket, float]:
    """A sum, spread, best or worst; its market; and the scale of its money.

    The expiry is a week to 10 years and the vols 5% to 60%, evenly in the logarithm.
    One correlation in five is ±1 or nearly, and one option in three is Bermudan.
    """
    money, expiry, *vols = np.exp(
        rng.uniform(np.log([1e-3, 1 / 52, 0.05, 0.05]), np.log([1e6, 10, 0.6, 0.6]))
    )
    rho = rng.uniform(-1, 1)
    if rng.random() < 0.2:
        rho = math.copysign(1 - rng.choice([0, 1e-6, 1e-3]), rho)
    reach = min(1.5 * max(vols) * math.sqrt(expiry), 0.5)
    spots = money * np.exp(rng.uniform(-reach, reach, 2))
    part = rng.uniform(0.1, 0.9)
    shapes: list[tuple[str, list[float], float]] = [
        ("sum", [part, 1 - part], money),
        ("sum", [1, -1], money * reach * rng.uniform(-0.5, 1) * (rng.random() < 0.8)),
        ("max", [1, 1], money),
        ("min", [1, 1], money),
    ]
    on, weights, strike = shapes[rng.integers(4)]
    count = rng.integers(2, 10)
    dates = expiry * (np.arange(1, count) + rng.uniform(-0.3, 0.3, count - 1)) / count
    early = dates.tolist() if rng.random() < 1 / 3 else None
    rate, *yields = rng.uniform(-0.03, 0.12, 3)
    market = MultiMarket(spots, rate, vols, rho, yields)
    return Basket(kind, strike, expiry, on, weights, early), market, float(money)


def by_quadpack(option: Basket, market: Any, tol: float) -> Result:
    """Adaptively over the first share, and exactly over the second."""
    T, K, rho = (
        option.expiry,
        option.strike,
        float(np.asarray(market.correlation)[0, 1]),
    )
    growth = np.exp((market.rate - np.asarray(market.dividend_yields)) * T)
    F1, F2 = (option.weights_for(2) * np.asarray(market.spots) * growth).tolist()
    s1, s2 = (np.asarray(market.vols) * math.sqrt(T)).tolist()
    left, sign = s2 * math.sqrt(1 - rho**2), option.sign
    combine = {"sum": math.fsum, "max": max, "min": min}[option.on]

    def above(ratio: float, shift: float) -> float:
        if ratio == 0:
            return 1.0
        return math.erfc((math.log(ratio) / left + shift * left) / math.sqrt(2)) / 2

    def given(z: float) -> float:
        first = F1 * math.exp(s1 * z - s1**2 / 2)
        mean = F2 * math.exp(rho * s2 * z - (rho * s2) ** 2 / 2)

        def paid(ratio: float) -> float:
            return max(sign * (combine((first, mean * ratio)) - K), 0.0)  # type: ignore[operator]

        total = 0.0 if left else paid(1.0)
        kinks = [K - first] if option.on == "sum" else [K, first]
        ratios = sorted({0.0, math.inf, *(max(kink / mean, 0.0) for kink in kinks)})
        for low, high in pairwise(ratios if left else ()):
            end = min(high, 2 * low + 1) if high == math.inf else high
            slope = (paid(end) - paid(low)) / (end - low)
            chance, share = (above(low, s) - above(high, s) for s in (0.5, -0.5))
            total += paid(low) * chance + slope * (share - low * chance)
        return total * math.exp(-(z**2) / 2 - market.rate * T) / math.sqrt(2 * math.pi)

    # Two runs on unrelated panels, since one can step over a kink and not know it.
    first, second = (
        quad(
            given,
            -9,
            11,
            points=np.linspace(-6, 7, panels),
            epsabs=tol / 10,
            epsrel=0,
            limit=2000,
            full_output=True,
        )[:2]
        for panels in (38, 61)
    )
    return Result(
        second[0], abs(first[0] - second[0]) + max(second[1], tol), "QUADPACK"
    )


def two_share_runs(seed: int) -> list[tuple[str, Result, float, Result]]:
    """Each method's name, result and tolerance, and its judge's result.

    For a Bermudan, the quadrature and the grid judge one another.
    """
    option, market, money = random_basket(
        np.random.default_rng(seed), ("call", "put")[seed % 2]
    )
    default = default_tol(deal_of(option, market))
    best = first_reached(price, option, market, [default])
    if option.dates:
        other = integral.price if "craig-sneyd" in best.method else fd.price
        second = first_reached(other, option, market, [default, 10 * default])
    else:
        second = by_quadpack(option, market, default / 10)
    tol = 1e-4 * money
    on_grid = first_reached(fd.price, option, market, [tol])
    truth = second if "craig-sneyd" in best.method or not option.dates else best
    return [("price", best, default, second), ("fd.price", on_grid, tol, truth)]
