"""Prices in two variables: on the grid that the user chose, or on ever finer ones."""

import math
from collections.abc import Iterator, Sequence
from itertools import accumulate, cycle, takewhile
from operator import mul
from typing import Any, NamedTuple

import numpy as np

from course_lib import checks
from course_lib.errors import InputError, UnsupportedError
from course_lib.fd.core.grids import breaks_of, share_steps
from course_lib.fd.share_axis import EDGES_SHARE, tail_exponent
from course_lib.fd.two_dimensions.march import (
    MOST_UPDATES,
    Layout,
    Plane,
    check_plane_size,
    levels,
    refined_values,
)
from course_lib.fd.two_dimensions.schemes import ADI_SCHEMES, DEFAULT_SCHEME, AdiScheme
from course_lib.fd.two_dimensions.share_pair import (
    gain_of,
    in_brownian_motions,
    in_share_prices,
)
from course_lib.fd.two_dimensions.surface import HestonSolution, TwoShareSolution
from course_lib.fd.two_dimensions.variance import in_share_and_variance
from course_lib.numerics.refinement import Convergence, extrapolated_once
from course_lib.results import Result
from course_lib.trade.trade import Trade

# On one fixed grid the edges leave out paths with a chance of e^-12.
_FIXED_TAIL = 12.0
# Halving the gaps costs eight times the work, so a run does it in two stages: it takes
# 3, 4, 6, 8, 12, ... times a layout's unit grid.
_FIRST_MULTIPLE, _RATIOS = 3, (4 / 3, 3 / 2)
# Where the variance dies out beside a kink or a barrier, what extrapolation leaves can
# be of first order, and is seldom of better than second.
_RATE = Convergence(slowest=math.sqrt(2), fastest=2)
# Ikonen and Toivanen's multiplier lags behind the boundary, in a layer whose width goes
# as Δτ^(2/3). The error goes as the square of that.
_EXERCISE_ORDER = 4 / 3


class Planes(NamedTuple):
    """A user's settings for a grid in two variables, checked."""

    scheme: AdiScheme
    gaps: tuple[int, int]
    time_steps: int

    @classmethod
    def checked(
        cls,
        trade: Trade,
        scheme: object = DEFAULT_SCHEME.name,
        space_steps: object = 100,
        time_steps: object = 50,
        **others: Any,
    ) -> "Planes":
        """From the settings that were given. A variance takes half as many steps."""
        if others:
            raise UnsupportedError(
                f"leave out {', '.join(others)}: in two variables the grid is chosen "
                "to suit the contract, and only scheme, space_steps and time_steps can "
                "be given"
            )
        if not isinstance(space_steps, tuple | list):
            steps = checks.count("space_steps", space_steps, at_least=4)
            space_steps = steps, steps if trade.is_basket else steps // 2
        if len(space_steps) != 2:
            raise InputError(
                f"space_steps must be one number or a pair, got {space_steps!r}"
            )
        first, second = (
            checks.count("space_steps", n, at_least=2) for n in space_steps
        )
        adi = ADI_SCHEMES[checks.choice("scheme", scheme, ADI_SCHEMES)]
        return cls(adi, (first, second), checks.count("time_steps", time_steps))

    def solution(self, trade: Trade) -> HestonSolution | TwoShareSolution:
        """Every node and level of the user's grid."""
        if trade.is_deterministic:
            raise UnsupportedError(
                "with no vol, no time or no share price there is nothing to size a "
                "grid by; use fd.price"
            )
        layout, counts = self._fixed(trade, may_move=False)
        check_plane_size(self.gaps[0] + 1, self.gaps[1] + 1, sum(counts), kept=True)
        plane = layout.plane(*self.gaps, counts)
        values = np.fromiter(
            levels(plane, self.scheme), (float, plane.initial.shape), len(plane.taus)
        )
        axes, method = (plane.x, plane.y, plane.taus), plane.describe(self.scheme)
        exercised = np.zeros(values.shape, dtype=bool)
        if not trade.is_basket:
            if plane.floor is not None:
                exercised = (values <= plane.floor) & (plane.floor != 0)
            return HestonSolution(*axes, values, exercised, layout.today[1], method)
        gain = gain_of(trade, np.array(np.meshgrid(plane.x, plane.y, indexing="ij")))
        if trade.exercises_today:
            values[-1] = np.maximum(values[-1], gain)
        for level in [*plane.jumps, *[-1] * trade.exercises_today]:
            exercised[level] = (values[level] <= gain) & (gain > 0)
        return TwoShareSolution(*axes, values, exercised, method)

    def price(self, trade: Trade, extrapolate: bool) -> Result:
        """On the user's grid, and on its half if asked to `extrapolate`."""
        layout, counts = self._fixed(trade)
        results = []
        for multiple in (1, 2)[: 1 + extrapolate]:
            plane = _multiplied(layout, self.gaps, counts, multiple, self.scheme.order)
            value = plane.read(plane.today(self.scheme), *layout.today)
            results.append(Result(value, None, plane.describe(self.scheme)))
        coarse, *fine = results
        return extrapolated_once(coarse, fine[0], order=2) if fine else coarse

    def refined_prices(self, trade: Trade, tol: float) -> Iterator[Result]:
        """Ever finer prices with errors, on grids that suit the trade and `tol`."""
        lay_out = in_brownian_motions if trade.is_basket else in_share_and_variance
        layout = lay_out(trade, tail_exponent(trade, tol))
        periods = np.diff(breaks_of(trade)) / trade.expiry
        counts = np.ceil(layout.first_steps * np.sqrt(periods)).tolist()
        order = min(self.scheme.order, _EXERCISE_ORDER if trade.is_american else 2)
        multiples = accumulate(cycle(_RATIOS), mul, initial=_FIRST_MULTIPLE)
        updates = math.prod(layout.first_gaps) * sum(counts)
        largest = (MOST_UPDATES / updates) ** (1 / (2 + 2 / order))
        planes = (
            _multiplied(layout, layout.first_gaps, counts, round(multiple), order)
            for multiple in takewhile(lambda multiple: multiple <= largest, multiples)
        )
        return refined_values(
            planes, *layout.today, _RATE, self.scheme, EDGES_SHARE * tol, cycle(_RATIOS)
        )

    def _fixed(self, trade: Trade, may_move: bool = True) -> tuple[Layout, list[int]]:
        counts = share_steps(breaks_of(trade), self.time_steps)
        if trade.is_basket:
            return in_share_prices(trade), counts
        return in_share_and_variance(trade, _FIXED_TAIL, may_move), counts


def _multiplied(
    layout: Layout,
    gaps: tuple[int, int],
    counts: Sequence[int],
    multiple: int,
    order: float,
) -> Plane:
    """A finer grid, where an error of this `order` in time keeps up with the rest."""
    across, along = (n * multiple for n in gaps)
    steps = [round(n * multiple ** (2 / order)) for n in counts]
    check_plane_size(across + 1, along + 1, sum(steps))
    return layout.plane(across, along, steps)
