"""The four lattices. Each chooses u and d, and the risk-neutral p follows."""

import math
from collections.abc import Callable
from typing import NamedTuple

from course_lib import checks
from course_lib.errors import InputError, UnsupportedError
from course_lib.trade.trade import Trade

DEFAULT_STEPS = 1000
# Beyond this variance in one step, the factors of a lattice no longer fit in a float.
_LARGEST_STEP_VARIANCE = 100.0
# The sum over the jumps of a step has about as many terms as are expected in it.
_MOST_JUMPS = 100


class Step(NamedTuple):
    """The logarithms of u and d, and the probability p of the move up."""

    log_up: float
    log_down: float
    probability: float

    @property
    def spacing(self) -> float:
        """The distance between neighbouring nodes of a level, in log price."""
        return self.log_up - self.log_down

    def tilted(self, power: float) -> float:
        """The part of the expected value of S**power that comes from the move up."""
        up = self.probability
        down = (1 - up) * math.exp(-power * self.spacing)
        return up / (up + down) if up else 0.0


def risk_neutral(log_up: float, log_down: float, log_growth: float) -> Step:
    """Complete a step with p = (R - d) / (u - d), from the logarithms of u, d and R."""
    p = math.expm1(log_growth - log_down) / math.expm1(log_up - log_down)
    return Step(log_up, log_down, min(max(p, 0.0), 1.0))  # against rounding


def crr(trade: Trade, dt: float) -> Step:
    """Cox, Ross and Rubinstein: a move up undoes a move down."""
    move = trade.vol * math.sqrt(dt)
    return risk_neutral(move, -move, trade.carry * dt)


def equal_probability(trade: Trade, dt: float) -> Step:
    """The moves of Jarrow and Rudd, centred so that p = 1/2 is exactly risk-neutral."""
    move = trade.vol * math.sqrt(dt)
    centre = trade.carry * dt - math.log(math.cosh(move))
    return Step(centre + move, centre - move, 0.5)


def tian(trade: Trade, dt: float) -> Step:
    """Tian: the first three moments of the share price are exact."""
    log_w = trade.vol**2 * dt
    centre = trade.carry * dt + log_w  # ud = (Rw)²
    move = 2 * math.asinh(math.sqrt(math.expm1(log_w)) / 2)  # u + d = Rw(w + 1)
    return risk_neutral(centre + move, centre - move, trade.carry * dt)


def leisen_reimer(trade: Trade, dt: float) -> Step:
    """Leisen and Reimer: the chances of ending above the strike are nearly exact."""
    if len(strikes := trade.payoff.breakpoints) != 1:
        raise UnsupportedError(
            "the leisen-reimer lattice is built around one strike, and this payoff has "
            f"{len(strikes)} kinks and discontinuities; use another lattice"
        )
    steps, deviation, growth = trade.expiry / dt, trade.deviation, trade.carry * dt
    moneyness = math.log(trade.spot) - math.log(strikes[0]) + growth * steps
    # Further out than this, p is 0 or 1 to rounding, and d1 would merge with d2.
    limit = 10 * math.sqrt(steps + 1) + deviation
    d2 = min(max(moneyness / deviation, -limit), limit) - deviation / 2
    up, down, share_up, share_down = (
        _log_peizer_pratt(z, steps) for d in (d2, d2 + deviation) for z in (d, -d)
    )
    return Step(growth + share_up - up, growth + share_down - down, math.exp(up))


def _log_peizer_pratt(z: float, steps: float) -> float:
    """ln p, for the p at which most of `steps` moves are up with probability Φ(z)."""
    exponent = (z / (steps + 1 / 3 + 0.1 / (steps + 1))) ** 2 * (steps + 1 / 6)
    larger = (1 + math.sqrt(-math.expm1(-exponent))) / 2
    # The smaller of p and 1 - p comes from their product, so that nothing cancels.
    return math.log(larger) if z >= 0 else -exponent - math.log(4 * larger)


def steps_for_drift(trade: Trade) -> float:
    """With fewer steps than this, the drift of a step outruns its vol."""
    return trade.expiry * (trade.carry / trade.vol) ** 2 * (1 - 1e-12)


class Lattice(NamedTuple):
    """A way to choose a step, and what follows from it.

    One that `ignores_drift` exists only for short steps. One that `straddles_strike`
    needs an odd number of steps, and is then of second order for a European option.
    """

    name: str
    step: Callable[[Trade, float], Step]
    ignores_drift: bool = False
    straddles_strike: bool = False

    def usable_steps(self, trade: Trade, steps: int) -> int:
        """The steps to take, if the lattice exists with about this many."""
        steps |= self.straddles_strike
        jumps, trade = trade.model.jumps, trade.between_jumps()
        if jumps and steps < (needed := jumps.intensity * trade.expiry / _MOST_JUMPS):
            raise InputError(
                f"steps must be at least {math.ceil(needed):,} for a tree to hold "
                f"intensity={jumps.intensity:g}, got {steps}"
            )
        if steps < (needed := trade.deviation**2 / _LARGEST_STEP_VARIANCE):
            raise InputError(
                f"steps must be at least {math.ceil(needed):,} for a tree to hold "
                f"vol={trade.vol:g}, got {steps}"
            )
        if self.ignores_drift and steps < (needed := steps_for_drift(trade)):
            raise InputError(
                f"with {steps:,} steps the drift outruns the vol, and the {self.name} "
                f"probability is outside [0, 1]; use at least {math.ceil(needed):,} "
                "steps, or lattice='equal-probability'"
            )
        return steps

    def describe(self, trade: Trade, steps: int) -> str:
        """The name of the method, for a result."""
        tree = "multinomial tree" if trade.model.jumps else "tree"
        return f"{self.name} {tree}, {steps:,} step{'s' * (steps != 1)}"


LATTICES = {
    lattice.name: lattice
    for lattice in (
        Lattice("crr", crr, ignores_drift=True),
        Lattice("equal-probability", equal_probability),
        Lattice("tian", tian),
        Lattice("leisen-reimer", leisen_reimer, straddles_strike=True),
    )
}


def checked_tree(lattice: object, steps: object) -> tuple[Lattice, int]:
    name = checks.choice("lattice", lattice, LATTICES)
    return LATTICES[name], checks.count("steps", steps)
