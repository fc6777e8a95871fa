"""Any contract on the share price alone, worked back from its expiry.

A local vol must not depend on the time.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from benchmarks.spectral.elements import stencils
from benchmarks.spectral.marching import Equation, by_pade, with_exercise
from benchmarks.spectral.mesh import Fineness, elements_for, variances_for
from benchmarks.spectral.terms import (
    Claim,
    accrued,
    claims,
    drop,
    jump_law,
    knots,
    money_in,
)
from course_lib import American, Heston, LocalVol, Result
from course_lib.checks import Vector

# A judge runs on three of these in a row. Exercise at any time leaves a kink in the
# slope, which calls for small elements and not for a high degree.
SMOOTH = [Fineness(5 + 2 * n, 1, 6 + n / 2, 8 + 4 * n) for n in range(4)]
_AMERICAN = [Fineness(3, 1 / 2**n, 3 + n, 50 * 2**n) for n in range(2, 6)]
# Far from Feller's condition the error in the variance is only of second order, so its
# nodes must grow by over half for a change to be as large as the error that is left.
_HESTON = [Fineness(3 + n, 1.2, 4 + n / 2, 4 + n, round(19 * 1.6**n)) for n in range(4)]
_HESTON_AMERICAN = [
    Fineness(2, 0.6 / 1.4**n, 4 + n / 3, round(14 * 1.4**n), round(19 * 1.4**n))
    for n in range(4)
]
_ROUNDING = 1e-10


class Induction:
    """The values of a claim: a row for each node in x, a column for each variance."""

    def __init__(self, claim: Claim, market: Any, fineness: Fineness) -> None:
        self.claim, self.market, self.fineness = claim, market, fineness
        paid = [each.time for each in market.dividends if each.time < claim.expiry]
        self.dates = sorted({claim.expiry, *claim.exercises, *claim.watched, *paid})
        self.line = elements_for(claim, market, self.dates, fineness)
        self.spots = market.spot * np.exp(self.line.nodes)
        is_on = np.isclose(self.spots[:, None], [claim.low, claim.high], 1e-12, 0)
        self.on_barrier = is_on.any(axis=1) & (not claim.watched)
        self.variances = np.ones(1)
        if isinstance(market.vol, Heston):
            self.variances = variances_for(market, claim.expiry, fineness)
        self.jumps = jump_law(market.jumps)

    def price(self) -> float:
        return float((self.line.at(np.zeros(1)) @ self.today())[0])

    def today(self) -> Vector:
        """The values on the nodes in x, at today's variance."""
        claim, jumps, diffusion = self.claim, self.jumps, self._diffusion()
        values = landing = None
        if jumps.intensity:
            landing = self.line.shifted(jumps.density, jumps.sizes)
            landing[self.on_barrier] = 0
        march: Callable[..., Vector] = by_pade
        if claim.is_american:
            march = partial(with_exercise, payoff=claim.payoff(self.spots)[:, None])
        times = np.union1d(knots(self.market, claim.expiry), self.dates).tolist()
        for start, end in reversed(list(pairwise(times))):
            if end in self.dates:
                values = self.line.fitted(partial(self._before, end, values))
                values[self.on_barrier] = claim.rebate
            local, time = self._with_rates(diffusion, start, end), end - start
            part = max(math.sqrt(time / claim.expiry), 0.25)
            steps = math.ceil(self.fineness.steps * part + jumps.intensity * time)
            values = march(
                Equation(local, jumps.intensity, landing), values, time, steps
            )
        variance = getattr(self.market.vol, "v0", 1.0)
        return np.asarray(values)[:, abs(self.variances - variance).argmin()]

    def _before(self, time: float, later: Vector | None, x: Vector) -> Vector:
        """The value at any x just before a date, from the values just after it."""
        claim, spot = self.claim, self.market.spot
        keep, cash = drop(self.market.dividends, time)
        before = spot * np.exp(x)[:, None]
        after = np.maximum(keep * before - cash, 1e-20 * spot)
        if later is None:
            values = claim.payoff(after) * np.ones_like(self.variances)
        else:
            values = self.line.at(np.log(after[:, 0] / spot)) @ later
        if time in claim.exercises or claim.is_american:
            values = np.maximum(values, claim.payoff(after))
        if time in claim.watched or not claim.watched:
            is_alive = (claim.low < after) & (after < claim.high)
            values = np.where(is_alive, values, claim.rebate)
        return np.maximum(values, claim.payoff(before)) if claim.is_american else values

    def _diffusion(self) -> Any:
        line, model, variances = self.line, self.market.vol, self.variances[:, None]
        in_x = (line.bend - line.slope) / 2
        if isinstance(model, LocalVol):
            return sparse.diags_array(np.square(model.function(self.spots, 0))) @ in_x
        if not isinstance(model, Heston):
            return model**2 * in_x
        slope, bend = stencils(self.variances)
        # At the highest variance only its drift is kept, which needs no condition.
        noise = model.xi * variances * (variances < variances[-1])
        drift = model.kappa * (model.theta - variances)
        in_variance = model.xi * noise / 2 * bend + drift * slope
        return (
            sparse.kron(in_x, np.diag(self.variances), "csr")
            + sparse.kron(line.slope, model.rho * noise * slope, "csr")
            + sparse.kron(sparse.eye_array(len(line.nodes)), in_variance, "csr")
        )

    def _with_rates(self, diffusion: Any, start: float, end: float) -> Any:
        """The pricing equation between two dates, but for where the jumps land."""
        rate, income = (
            (accrued(curve, end) - accrued(curve, start)) / (end - start)
            for curve in (self.market.rate, self.market.dividend_yield)
        )
        jumps, count = self.jumps, len(self.variances)
        drift = (rate - income - jumps.intensity * jumps.gain) * self.line.slope
        in_x = drift - (rate + jumps.intensity) * sparse.eye_array(len(self.spots))
        moves = sparse.diags_array(np.repeat(1.0 - self.on_barrier, count))
        return moves @ (diffusion + sparse.kron(in_x, sparse.eye_array(count), "csr"))


def settled(values: Sequence[float], money: float, gain: float = 4) -> Result:
    """The last of three ever finer values, with an error that no lucky pair can hide.

    One refinement is trusted to cut the change by `gain`, and no more.
    """
    first, second = abs(np.diff(values))
    error = max(first / gain, second) + _ROUNDING * money
    return Result(values[-1], error, "spectral elements")


def ladder(option: Any, market: Any) -> list[Fineness]:
    """Ever finer settings that suit the contract."""
    if isinstance(market.vol, Heston):
        return _HESTON_AMERICAN if isinstance(option, American) else _HESTON
    return _AMERICAN if isinstance(option, American) else SMOOTH


def by_induction(option: Any, market: Any, finer: bool = False) -> Result:
    rungs = ladder(option, market)
    values = [
        sum(w * Induction(claim, market, each).price() for w, claim in claims(option))
        for each in rungs[finer:][:3]
    ]
    gain = 1 if rungs is _HESTON_AMERICAN else 4
    return settled(values, money_in(option, market), gain)
