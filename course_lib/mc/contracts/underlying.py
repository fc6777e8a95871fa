"""The quantity on a batch of paths to which a payoff is applied, and its controls."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from course_lib.checks import Vector
from course_lib.mc.steps import Paths


@dataclass
class Control:
    """A function of the paths whose mean is known."""

    values: Callable[[Paths], Vector]
    mean: float


class Underlying(NamedTuple):
    """The last price, an average or an extreme, with what steadies a payoff on it.

    Attributes
    ----------
    is_strike : bool
        Whether the payoff is applied to the last price less this.
    mean : float, optional
        If it is known, the quantity itself is a control too.
    draws : int
        The normals that a path takes beyond those of its steps, to fill them in.
    shifts, notes
        As for a `Sampler`.
    """

    values: Callable[[Paths], Vector]
    controls: Sequence[Control]
    shifts: Sequence[Vector] = ()
    notes: tuple[str, ...] = ()
    is_strike: bool = False
    mean: float | None = None
    draws: int = 0
