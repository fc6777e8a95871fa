"""Random options on a sum of three to five shares, and their judge."""

import math
from itertools import product
from typing import Any

import numpy as np
from scipy.special import ndtr

from benchmarks.judges import first_reached
from course_lib import Basket, MultiMarket, Result, price
from course_lib.pricing.prices import default_tol
from course_lib.trade.deal import deal_of

# The judge's two rules: their points on each axis, by the number of shares.
_POINTS = {3: (60, 90), 4: (24, 32), 5: (12, 16)}


def random_sum(seed: int) -> tuple[Basket, MultiMarket]:
    """A week to 5 years, vols of 10% to 60%; in one of three, a share is sold short."""
    rng, count = np.random.default_rng(seed), 3 + seed % 3
    money, expiry = np.exp(rng.uniform(np.log([1e-3, 1 / 52]), np.log([1e6, 5])))
    vols, weights = rng.uniform(0.1, 0.6, count), rng.dirichlet([3] * count)
    weights[0] *= -1 if rng.random() < 1 / 3 else 1
    loadings = np.c_[rng.normal(0.5, 0.7, (count, 2)), np.eye(count)]
    loadings /= np.linalg.norm(loadings, axis=1)[:, None]
    spots = money * rng.uniform(0.7, 1.3, count)
    away = rng.uniform(-1, 1) * 0.3 * math.sqrt(expiry)
    strike = max(weights @ spots, 0.1 * money) * math.exp(away)
    rate, *yields = rng.uniform(-0.03, 0.12, count + 1)
    option = Basket(("call", "put")[seed % 2], strike, expiry, "sum", weights)
    return option, MultiMarket(spots, rate, vols, loadings @ loadings.T, yields)


def by_hermite(option: Basket, market: Any, points: int) -> float:
    """Exactly along a factor that raises every holding, and by Gauss over the rest."""
    expiry, strike = option.expiry, option.strike
    spreads = np.asarray(market.vols) * math.sqrt(expiry)
    growth = np.exp((market.rate - np.asarray(market.dividend_yields)) * expiry)
    forwards = option.weights_for(len(spreads)) * np.asarray(market.spots) * growth
    covariance = np.outer(spreads, spreads) * np.asarray(market.correlation)
    along = np.sign(forwards) * spreads
    along /= math.sqrt(along @ np.linalg.solve(covariance, along))
    sizes, axes = np.linalg.eigh(covariance - np.outer(along, along))
    nodes, weights = np.polynomial.hermite_e.hermegauss(points)
    index = np.array(list(product(range(points), repeat=len(spreads) - 1)))
    shocks = nodes[index] @ (axes[:, 1:] * np.sqrt(sizes[1:])).T
    means = forwards * np.exp(shocks - (spreads**2 - along**2) / 2)
    medians, root = means * np.exp(-(along**2) / 2), np.zeros(len(means))
    for step in 8 * 0.5 ** np.arange(24):
        sums = (medians * np.exp(np.outer(root, along))).sum(axis=1)
        root += step * np.sign(strike - sums)
    sign = option.sign
    shares = (means * ndtr(sign * (along - root[:, None]))).sum(axis=1)
    paid = sign * (shares - strike * ndtr(-sign * root))
    chances = (weights / weights.sum())[index].prod(axis=1)
    return float(chances @ paid * math.exp(-market.rate * expiry))


def by_two_rules(option: Basket, market: MultiMarket) -> Result:
    coarse, fine = (
        by_hermite(option, market, n) for n in _POINTS[np.size(market.spots)]
    )
    return Result(fine, abs(fine - coarse), "Gauss-Hermite")


def many_share_runs(seed: int) -> list[tuple[str, Result, float, Result]]:
    """Each method's name, result and tolerance, and its judge's result."""
    option, market = random_sum(seed)
    true = by_two_rules(option, market)
    default = default_tol(deal_of(option, market))
    return [
        (name, first_reached(price, option, market, [tol]), tol, true)
        for name, tol in (("price", default), ("price(tol)", 30 * default))
    ]
