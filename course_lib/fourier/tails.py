"""How far out the two tails of X = ln(S/F) reach.

One tail is that of the density, in x. The other is that of the characteristic function,
in u. Each is cut where a bound on what is left falls within the tolerance.
"""

import math
from collections.abc import Callable

import numpy as np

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


def supports(model: Model, expiries: Vector, chances: Vector) -> tuple[Vector, Vector]:
    """For each expiry, a range beyond each end of which X has at most that chance."""
    bounds = model.chernoff(expiries, -np.log(chances), _POWERS)
    below, above = bounds.reshape(len(expiries), 2, len(_POWERS) // 2).min(axis=2).T
    return -below, above


def cutoffs(
    model: Model, expiries: Vector, tails: Vector, order: int, power: float = 0.0
) -> Vector:
    """For each expiry, the u past which ∫ |φ(u - i·power)| / u^order ≤ `tails`."""
    with np.errstate(all="ignore"):
        sizes = np.exp(model.envelope(_FREQUENCIES - 1j * power, expiries[:, None]))
    # The integrand falls, so each panel's left end bounds it.
    panels = sizes * (_WIDTHS / _FREQUENCIES**order)
    enough = np.cumsum(panels[:, ::-1], axis=1)[:, ::-1] <= tails[:, None]
    return np.where(enough[:, -1], _FREQUENCIES[enough.argmax(axis=1)], np.inf)


def term_count(cutoff: float, spacing: float) -> int:
    """How many frequencies reach the cutoff, if that many can be afforded."""
    if not cutoff <= MOST_TERMS * spacing:
        raise ConvergenceError(
            f"the tolerance needs over {MOST_TERMS:,} terms, since the characteristic "
            "function dies out slowly or a tail is heavy; ask for a larger tol"
        )
    return math.ceil(cutoff / spacing) + 1
