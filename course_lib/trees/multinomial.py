"""Jumps on a tree: in each step the share may also leap any whole number of nodes.

A step is the binomial move of the diffusion, followed by the jumps that fell within
it. Both end on nodes of the same mesh, so the tree still recombines.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from course_lib.checks import Vector
from course_lib.models.black_scholes import BlackScholes
from course_lib.models.jump_diffusion import JumpDiffusion
from course_lib.models.jumps import Jumps
from course_lib.trade.trade import FULL_REACH, Trade
from course_lib.trees.induction import Mesh, StepBack, band

# The part of the payoff's size that is lost with the jumps that leave the tree.
LEFT_OUT = 1e-9
# An FFT rounds all values as it does the largest. Beyond this ratio to the payoff's
# size, the sum is taken term by term.
_FFT_RANGE = 1e7


class Leaps(NamedTuple):
    """In one step, the jumps move the share k - `below` nodes up with `chances[k]`."""

    chances: Vector
    below: int
    scale: float

    def mean(self, values: Vector) -> Vector:
        """At each node, the mean of `values` over the nodes that it may leap to."""
        from scipy.signal import correlate

        above = len(self.chances) - 1 - self.below
        padded = np.pad(values, (self.below, above), mode="edge")
        method = "auto" if abs(values).max() < _FFT_RANGE * self.scale else "direct"
        mean: Vector = correlate(padded, self.chances, "valid", method)
        return mean.clip(values.min(), values.max())  # against rounding


def roll_back_with_jumps(
    values: Vector, mesh: Mesh, n: int, leaps: Leaps, binomial_step: StepBack
) -> None:
    """Turn the values of level n + 1 into those of level n."""
    first, end = band(mesh, n + 1, n + 1)
    values[first:end] = leaps.mean(values[first:end])
    binomial_step(values, mesh, n)  # average two neighbours, discount, and exercise


def one_jump(jumps: Jumps, spacing: float, below: int, above: int) -> Vector:
    """The chances that one jump is of -below, ..., above nodes.

    A jump that ends between two nodes is shared by them, so as to keep its mean price.
    """
    sizes = spacing * np.arange(-below, above + 1, dtype=float)
    between = np.diff(jumps.cdf(sizes))  # the chance of ending in each gap
    factor = np.diff(jumps.cdf(sizes, power=1))  # that, times the mean of e^Y there
    upper = (factor * np.exp(-sizes[:-1]) - between) / math.expm1(spacing)
    upper = upper.clip(0, between)  # against rounding
    chances: Vector = np.append(between - upper, 0) + np.append(0, upper)
    return chances


def any_jumps(one: Vector, below: int, expected: float) -> Vector:
    """The chances for the sum of a Poisson number of jumps, each with chances `one`."""
    from scipy.signal import convolve

    term: Vector = math.exp(-expected) * (np.arange(len(one)) == below)  # no jump
    total, count = term.copy(), 0
    while (count := count + 1) < expected or term.sum() > 1e-17:
        term = convolve(term, one)[below : below + len(one)] * expected / count
        total += term
    return total


def jump_reach(trade: Trade, spacing: float) -> tuple[float, float]:
    """How far down and up, in log price, the jumps to expiry can matter."""
    if (jumps := trade.model.jumps) is None:
        return 0.0, 0.0
    alone = replace(trade, model=JumpDiffusion(BlackScholes(0.0), jumps))
    # Each jump is rounded to a node, and those roundings add up as a random walk.
    rounding = (
        spacing * FULL_REACH * (1 + math.sqrt(jumps.intensity * trade.expiry) / 2)
    )
    # The model's bound has the compensator in it, which the tree puts in its drift.
    drift = jumps.compensator * trade.expiry
    down, up = (
        alone.reach(-math.log(LEFT_OUT), side, power) + max(side * drift, 0) + rounding
        for side, power in zip((-1, 1), trade.payoff.powers, strict=True)
    )
    return down, up


def leaps_of(trade: Trade, spacing: float, dt: float) -> Leaps | None:
    """The jumps of one step, on nodes `spacing` apart."""
    if (jumps := trade.model.jumps) is None:
        return None
    below, above = (math.ceil(far / spacing) for far in jump_reach(trade, spacing))
    one = one_jump(jumps, spacing, below, above)
    return Leaps(any_jumps(one, below, jumps.intensity * dt), below, trade.scale)
