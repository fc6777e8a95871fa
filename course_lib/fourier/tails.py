"""How far out the two tails of X = ln(S/F) reach.

One tail is that of the density, in x. The other is that of the characteristic function,
in u. Each is cut where a bound on what is left falls within the tolerance.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from course_lib.checks import Complexes, Vector
from course_lib.errors import ConvergenceError
from course_lib.models.model import Model

Transform = Callable[[Complexes], Complexes]
# The two ends of the range of a cosine series, and its highest frequency.
Series = tuple[float, float, float]

MOST_TERMS = 2**22
# Any power or frequency gives a valid bound, so each search is fine only where the best
# one usually is.
_POWERS = 2.0 ** np.r_[-10:0:2, 0:5:0.25, 5:24]
_POWERS = np.append(-_POWERS, _POWERS)
_PANEL_ENDS = 2.0 ** np.r_[-1:3:0.5, 3:10:0.25, 10:24:0.5, 24:35]
_FREQUENCIES, _WIDTHS = _PANEL_ENDS[:-1], np.diff(_PANEL_ENDS)


def series_within(
    model: Model, expiries: Vector, tols: Vector, order: int
) -> Iterator[Series]:
    """For each expiry, the cosine series that is within its tolerance.

    The payoff lies between 0 and 1, so the range costs at most the chance outside it.
    Its coefficients are at most 3/u^order, with order 1 for a digital and 2 for a put.
    """
    bounds = model.chernoff(expiries, -np.log(tols / 4), _POWERS)
    below, above = bounds.reshape(len(expiries), 2, len(_POWERS) // 2).min(axis=2).T
    ends = cutoffs(model, expiries, tols / 2 * math.pi / 6, order)
    return zip((-below).tolist(), above.tolist(), ends.tolist(), strict=True)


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
