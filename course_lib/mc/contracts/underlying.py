"""A batch of paths, and the quantity on them to which a payoff is applied."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from course_lib.checks import Vector
from course_lib.mc.steps import (
    Bridges,
    Process,
    by_step,
    copies,
    draws_in,
    share_table,
    states_from,
)


class Paths(NamedTuple):
    """Draws and the prices after each step, with a column for each path.

    If nothing looks at the earlier prices, `shares` has only its last row.
    """

    normals: Vector
    shares: Vector
    bridges: Bridges | None = None


class Control(NamedTuple):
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


def bridged_paths(process: Process, normals: Vector, spare_rows: int) -> Paths:
    """Paths with their bridges, which take the next `spare_rows` of the draws."""
    states, spare = states_from(process, normals), normals[draws_in(process) :]
    starts = np.concatenate([copies(process.start, states.shape[1])[None], states[:-1]])
    bridges = process.bridges(starts, by_step(process, normals), spare[:spare_rows])
    return Paths(normals, share_table(states), bridges)
