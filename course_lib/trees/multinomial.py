"""Jumps on a tree: in each step the share may also leap any whole number of nodes.

A step is the binomial move of the diffusion, followed by the jumps that fell within
it. Both end on nodes of the same mesh, so the tree still recombines.
"""

import math
from typing import NamedTuple

import numpy as np

from course_lib.checks import Vector
from course_lib.errors import UnsupportedError
from course_lib.models.jump_diffusion import JumpDiffusion
from course_lib.models.jumps import Jumps
from course_lib.trade.trade import FULL_REACH, Trade
from course_lib.trees.induction import Mesh, StepBack, band

# The part of the payoff's size that is lost with the jumps that leave the tree.
LEFT_OUT = 1e-9
# Where a payoff has grown by more than e^23, the rounding of a chance would show.
_LARGEST_GROWTH = 23.0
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
    first, end = band(mesh, n + 1)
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

    term: Vector = math.exp(-expected) * (
        np.arange(len(one)) == below
    )  # no jump at all
    total, count = term.copy(), 0
    while (count := count + 1) < expected or term.sum() > 1e-17:
        term = convolve(term, one)[below : below + len(one)] * expected / count
        total += term
    return total


def jumps_of(trade: Trade) -> Jumps | None:
    """The jumps of the model, if it has any."""
    return trade.model.jumps if isinstance(trade.model, JumpDiffusion) else None


def jump_reach(trade: Trade, spacing: float) -> tuple[float, float]:
    """How far down and up, in log price, the jumps to expiry can matter."""
    if (jumps := jumps_of(trade)) is None:
        return 0.0, 0.0
    expected = jumps.intensity * trade.expiry
    # Each jump is rounded to a node, and those roundings add up as a random walk.
    rounding = spacing * FULL_REACH * (1 + math.sqrt(expected) / 2)
    low, high = trade.payoff.powers
    down, up = _chernoff(jumps, expected, low, -1), _chernoff(jumps, expected, high, 1)
    return down + rounding, up + rounding


def _chernoff(jumps: Jumps, expected: float, power: float, side: int) -> float:
    """The x beyond which sums Y of jumps, weighted by exp(power·Y), can be left out."""
    room = min(side * (jumps.powers[side > 0] - power), 1e4)
    shares = np.geomspace(1e-5, 0.5, 40)
    tilts = room * np.append(shares, 1 - shares)
    with np.errstate(all="ignore"):
        moments = jumps.characteristic(-1j * (power + side * tilts)).real
        bounds = (expected * np.maximum(moments - 1, 0) - math.log(LEFT_OUT)) / tilts
    reach = float(np.nan_to_num(bounds, nan=np.inf).min()) if room > 0 else math.inf
    if not (reach < 300 and abs(power) * reach < _LARGEST_GROWTH):
        raise UnsupportedError(
            f"the tail of {jumps} is too heavy for a tree to hold this payoff; use "
            "course_lib.price"
        )
    return reach


def leaps_of(trade: Trade, spacing: float, dt: float) -> Leaps | None:
    """The jumps of one step, on nodes `spacing` apart."""
    if (jumps := jumps_of(trade)) is None:
        return None
    below, above = (math.ceil(far / spacing) for far in jump_reach(trade, spacing))
    one = one_jump(jumps, spacing, below, above)
    return Leaps(any_jumps(one, below, jumps.intensity * dt), below, trade.scale)
