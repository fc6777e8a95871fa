"""The forward and the discount factor that put-call parity finds in one expiry."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from course_lib import checks
from course_lib.checks import Vector
from course_lib.errors import CalibrationWarning, InputError, warn

# As parts of the strike: how far one real mid misses parity with nothing stale, how far
# a run of them errs alike, and the scatter at which there is no line to speak of.
_NOISE, _DRIFT, _NO_LINE = 0.002, 0.0005, 0.005
_ADVICE = "If the options are American, use fit_chain"


def implied_forward(
    strikes: ArrayLike,
    calls: ArrayLike,
    puts: ArrayLike,
    *,
    discount: float | None = None,
) -> tuple[float, float]:
    """The forward F and the discount factor D that best fit C - P = D (F - K).

    Give the `discount` if you know it. Strikes may repeat, and one with a missing price
    is skipped. A `CalibrationWarning` names the stale quotes, which are set aside.
    Another tells of signs of early exercise, which a few close strikes may not show.

    Examples
    --------
    >>> np.round(implied_forward([90, 110], calls=[13, 3], puts=[2.2, 10.2]), 6)
    array([102. ,   0.9])
    """
    strike, gap = calls_less_puts(strikes, calls, puts, discount)
    fresh = near_the_median_line(strike, gap)
    if not fresh.all():
        stale = ", ".join(f"{k:g}" for k in np.unique(strike[~fresh]))
        message = f"the quotes at {stale} are far from parity, and were set aside"
        warn(f"{message}. {_ADVICE}", CalibrationWarning)
    strike, gap = strike[fresh], gap[fresh]
    if doubt := why_not_parity(strike, gap, discount):
        warn(f"{doubt}. {_ADVICE}", CalibrationWarning)
    discount = discount or -np.polyfit(strike, gap, 1)[0]
    return float(np.mean(strike + gap / discount)), float(discount)


def calls_less_puts(
    strikes: ArrayLike, calls: ArrayLike, puts: ArrayLike, discount: float | None
) -> tuple[Vector, Vector]:
    """The strikes that have both prices, and C - P at each."""
    strike = np.ravel(checks.numbers("strikes", strikes, above=0))
    call = np.ravel(checks.column("calls", calls, at_least=0))
    put = np.ravel(checks.column("puts", puts, at_least=0))
    if not len(strike) == len(call) == len(put):
        raise InputError("calls and puts must have one price for each strike")
    if discount is not None:
        checks.number("discount", discount, above=0)
    both = ~np.isnan(call - put)
    if len(np.unique(strike[both])) < (1 if discount else 2):
        raise InputError(
            "strikes must be two or more different ones with both a call and a put, or "
            "one if the discount is given"
        )
    return strike[both], (call - put)[both]


def near_the_median_line(strike: Vector, gap: Vector) -> NDArray[np.bool_]:
    """Which quotes are near Siegel's line, which a minority cannot drag away."""
    from scipy.stats import siegelslopes

    x = np.unique(strike)
    y = np.array([np.median(gap[strike == each]) for each in x])
    # Of three strikes, any two make a line.
    if len(x) < 4:
        return np.full(len(strike), True)
    slope, intercept = siegelslopes(y, x)
    # A run of stale quotes still tilts it a little, so draw it again without them.
    closest = abs(y - intercept - slope * x).argsort()[: max(2 * len(x) // 3 + 1, 5)]
    slope, intercept = siegelslopes(y[closest], x[closest])
    misses = abs(gap - intercept - slope * strike)
    # A standard deviation from the median, enlarged for a small sample.
    deviation = 1.4826 * (1 + 5 / (len(x) - 2)) * np.median(misses)
    return np.asarray(misses <= max(5 * deviation, _NOISE * np.median(strike)))


def why_not_parity(strike: Vector, gap: Vector, discount: float | None) -> str | None:
    """A sign, beyond the quotes' noise, that they are not Europeans of one expiry."""
    if (count := len(np.unique(strike))) < 2:
        return None
    level = np.median(strike)
    slope, slope_error, scatter = _leading_term(strike, gap, 1)
    if slope >= 0 and not discount:
        raise InputError(
            "calls less puts must fall as the strike rises; are they swapped?"
        )
    if count > 4:
        curve, error, _ = _leading_term(strike, gap, 2)
        if (abs(curve) - error) * (np.ptp(strike) / 2) ** 2 > _DRIFT * level:
            return "calls less puts bend away from a line, as early exercise makes them"
    # Among three strikes a stale one shows only here.
    if scatter > (_NO_LINE if count > 3 else _NOISE) * level:
        return f"calls less puts miss their line by {scatter:.2g}, as if some are stale"
    margin = slope_error + _DRIFT * level / np.ptp(strike)
    if discount and abs(slope + discount) > margin:
        return f"the quotes imply a discount factor of {-slope:.4f}, not {discount:.4f}"
    if not discount and -slope > 1 + margin:
        return (
            f"a discount factor of {-slope:.4f} means early exercise or a negative "
            "rate; if the rate is negative, give discount="
        )
    return None


def _leading_term(strike: Vector, gap: Vector, degree: int) -> tuple[float, ...]:
    """A polynomial's top coefficient, three of its standard errors, and the scatter."""
    x, spare = strike - strike.mean(), max(len(strike) - degree - 1, 1)
    terms, covariance = np.polyfit(x, gap, degree, cov="unscaled")
    scatter = np.linalg.norm(gap - np.polyval(terms, x)) / np.sqrt(spare)
    return terms[0], 3 * scatter * np.sqrt(covariance[0, 0]), scatter
