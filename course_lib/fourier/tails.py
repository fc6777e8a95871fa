"""How far out the two tails of X = ln(S/F) reach.

One tail is that of the density, in x. The other is that of the characteristic function,
in u. Each is cut where a bound on what is left falls within the tolerance.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from course_lib.checks import Complexes, Vector
from course_lib.errors import ConvergenceError
from course_lib.models.model import Model

Transform = Callable[[Complexes], Complexes]

MOST_TERMS = 2**22
# Any power or frequency gives a valid bound, so each search is fine only where the best
# one usually is.
_POWERS = 2.0 ** np.r_[-10:0:2, 0:5:0.25, 5:24]
_POWERS = np.append(-_POWERS, _POWERS)
_PANEL_ENDS = 2.0 ** np.r_[-1:3:0.5, 3:10:0.25, 10:24:0.5, 24:35]
_FREQUENCIES, _WIDTHS = _PANEL_ENDS[:-1], np.diff(_PANEL_ENDS)


class Series(NamedTuple):
    """The rows of one expiry, and the cosines that price a unit of each within `tol`.

    They span [low, high], and their frequencies reach the `cutoff`.
    """

    expiry: float
    rows: NDArray[np.intp]
    tol: float
    low: float
    high: float
    cutoff: float

    @property
    def is_short(self) -> bool:
        """Whether its terms can be afforded."""
        return self.cutoff * (self.high - self.low) / math.pi < MOST_TERMS


def ranges_and_cutoffs(
    model: Model, expiries: Vector, tols: Vector, order: int
) -> tuple[list[float], list[float], list[float]]:
    """For each expiry, the last three fields of the `Series` that is within its tol.

    The payoff lies between 0 and 1, so the range costs at most the chance outside it.
    Its coefficients are at most 3/u^order, with order 1 for a digital and 2 for a put.
    """
    bounds = model.chernoff(expiries, np.log(4 / tols), _POWERS)
    below, above = bounds.reshape(len(expiries), 2, len(_POWERS) // 2).min(axis=2).T
    ends = cutoffs(model, expiries, tols * (math.pi / 12), order)
    return (-below).tolist(), above.tolist(), ends.tolist()


def cutoffs(
    model: Model, expiries: Vector, tails: Vector, order: int, power: float = 0.0
) -> Vector:
    """For each expiry, the u past which ∫ |φ(u - i·power)| / u^order ≤ `tails`."""
    with np.errstate(all="ignore"):
        sizes = np.exp(model.envelope(_FREQUENCIES - 1j * power, expiries[:, None]))
    # The integrand falls, so each panel's left end bounds it.
    panels = sizes * (_WIDTHS / _FREQUENCIES**order)
    enough = panels[:, ::-1].cumsum(axis=1)[:, ::-1] <= tails[:, None]
    return np.where(enough[:, -1], _FREQUENCIES[enough.argmax(axis=1)], np.inf)


def term_count(cutoff: float, spacing: float) -> int:
    """How many frequencies reach the cutoff, if that many can be afforded."""
    if not cutoff <= MOST_TERMS * spacing:
        raise ConvergenceError(
            f"the tolerance needs over {MOST_TERMS:,} terms, since the characteristic "
            "function dies out slowly or a tail is heavy; ask for a larger tol"
        )
    return math.ceil(cutoff / spacing) + 1
