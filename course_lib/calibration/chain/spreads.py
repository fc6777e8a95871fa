"""The smoothest local vol whose prices are inside the spreads, by Gauss-Newton."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from course_lib.calibration.chain.grid import Grid
from course_lib.calibration.chain.quotes import Quotes
from course_lib.calibration.chain.spline import Knots, SplineVol
from course_lib.checks import Vector
from course_lib.numerics.workload import check_size
from course_lib.trade.trade import Trade

# In half-spreads from the mid, the cost of a miss z is z², and this many times as steep
# beyond the wall. From about the last figure on it grows only as its logarithm, so that
# a stale quote cannot drag the surface.
_WALL, _STEEPNESS, _LEVELLING = 0.6, 30.0, 30.0
# What ln σ pays for bending, for sloping, and for a change of shape and of level from
# one period to the next.
_BEND, _SLOPE, _RESHAPE, _SHIFT = 100.0, 3.0, 30.0, 0.3
# A far bid of a cent is the price of a jump, which a diffusion could match only with a
# vol of thousands of percent. So ln σ pays dearly for passing this vol, or this many
# times the highest at the money if that is more.
_CEILING, _CEILING_RATIO, _ABOVE = 3.0, 4.0, 1000.0
# A step is damped, and moves no ln σ by more than the longest. The search stops when
# one saves less than this part of the cost.
_DAMPING, _LONGEST_STEP, _SETTLED, _MOST_STEPS = 0.1, 0.7, 3e-3, 30
# With more expiries than this, the closest share a period.
_MOST_PERIODS = 64


class Targets(NamedTuple):
    """European options, and the prices to aim at on the coarse grid."""

    quotes: Quotes
    mids: Vector
    widths: Vector

    def cost(self, prices: Vector) -> tuple[float, Vector, Vector]:
        """With its slope in each price, and a positive stand-in for its curvature."""
        misses = (prices - self.mids) / self.widths
        # A bid of zero says only that the price is below the ask.
        counts = (self.quotes.bid > 0) | (misses > 0)
        beyond = misses - np.clip(misses, -_WALL, _WALL)
        squares = counts * (misses**2 + _STEEPNESS * beyond**2)
        weights = 2 * counts / (1 + squares / _LEVELLING) / self.widths
        return (
            float(_LEVELLING * np.log1p(squares / _LEVELLING).sum()),
            weights * (misses + _STEEPNESS * beyond),
            weights * (1 + _STEEPNESS * (beyond != 0)) / self.widths,
        )


def first_guess(quotes: Quotes, vols: Vector, forwards: Vector) -> SplineVol:
    """Each expiry's implied vols, taken as its period's local vols."""
    from scipy.ndimage import median_filter

    ends = np.unique(quotes.expiry)
    while len(ends) > _MOST_PERIODS:
        ends = np.delete(ends, 1 + (ends[2:] / ends[:-2]).argmin())
    knots, heights = [], []
    for end in ends:
        rows = np.flatnonzero(quotes.expiry == end)
        rows = rows[quotes.strike[rows].argsort()]
        smile = quotes.strike[rows], median_filter(vols[rows], 5, mode="mirror")
        forward = float(forwards[rows[0]])
        deviation = float(np.interp(forward, *smile)) * math.sqrt(end)
        # A period's vol matters to every later expiry too.
        own = Knots.around(quotes.strike[quotes.expiry >= end], forward, deviation)
        knots.append(own)
        heights.append(np.log(np.interp(own.spots, *smile)))
    return SplineVol(tuple(ends.tolist()), tuple(knots), tuple(heights))


def roughness(vol: SplineVol) -> Vector:
    """The matrix R for which heights h pay hᵀ R h."""
    from scipy import sparse

    units = sparse.eye_array(sum(map(len, vol.heights)), format="csr")
    stops = np.cumsum([0, *map(len, vol.heights)])
    own = [units[start:stop] for start, stop in pairwise(stops)]
    terms = []
    for j, heights in enumerate(own):
        slopes = heights[1:] - heights[:-1]
        terms += [(_BEND, slopes[1:] - slopes[:-1]), (_SLOPE, slopes)]
        if j:
            spots = vol.knots[j].spots
            now, before = (
                sparse.csr_array(vol.knots[i].basis(spots)) @ own[i] for i in (j, j - 1)
            )
            change = now - before
            terms += [(_RESHAPE, change[1:] - change[:-1]), (_SHIFT, change)]
    rows = sparse.vstack([math.sqrt(weight) * term for weight, term in terms])
    return np.asarray((rows.T @ rows).toarray())


class Search:
    """What stays the same from one round of a fit to the next."""

    def __init__(self, trade: Trade, vol: SplineVol, quotes: int) -> None:
        memory = 16 * quotes * sum(map(len, vol.heights))
        check_size(f"a fit to {quotes:,} quotes", memory=memory, advice="take fewer")
        nodes = Grid(trade, vol).nodes
        self.bases = [knots.basis(nodes) for knots in vol.knots]
        self.roughness = roughness(vol)
        pairs = zip(vol.knots, vol.ends, strict=True)
        highest = max(knots.deviation / math.sqrt(end) for knots, end in pairs)
        self.ceiling = math.log(max(_CEILING, _CEILING_RATIO * highest))

    def penalty(self, vol: SplineVol) -> tuple[float, Vector, Vector]:
        """What the vol itself costs, with its slopes and curvatures in the heights."""
        heights = np.concatenate(vol.heights)
        excess = np.maximum(heights - self.ceiling, 0.0)
        matrix = self.roughness + np.diag(_ABOVE * (excess > 0))
        pulls = self.roughness @ heights
        cost = heights @ pulls + _ABOVE * excess @ excess
        return float(cost), 2 * (pulls + _ABOVE * excess), 2 * matrix

    def improved(self, trade: Trade, vol: SplineVol, targets: Targets) -> SplineVol:
        """The vol of least cost, from a start at `vol`."""

        def total(vol: SplineVol) -> float:
            prices = Grid(trade, vol).europeans(targets.quotes)[:, 0]
            return targets.cost(prices)[0] + self.penalty(vol)[0]

        cost = total(vol)
        for _ in range(_MOST_STEPS):
            step = self._step(trade, vol, targets)
            for fraction in 0.5 ** np.arange(8):
                if (lower := total(trial := vol.moved(fraction * step))) < cost:
                    break
            else:
                break
            vol, cost, gain = trial, lower, cost - lower
            if gain < _SETTLED * cost:
                break
        return vol

    def _step(self, trade: Trade, vol: SplineVol, targets: Targets) -> Vector:
        from scipy.linalg import cho_factor, cho_solve

        found = Grid(trade, vol).europeans(targets.quotes, self.bases)
        _, pulls, curvatures = targets.cost(found[:, 0])
        _, gradient, hessian = self.penalty(vol)
        slopes = found[:, 1:]
        gradient += pulls @ slopes
        slopes *= np.sqrt(curvatures)[:, None]
        hessian += slopes.T @ slopes + _DAMPING * np.eye(len(hessian))
        step = -cho_solve(cho_factor(hessian), gradient)
        return np.asarray(step / max(abs(step).max() / _LONGEST_STEP, 1.0))
