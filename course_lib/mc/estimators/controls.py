"""Control variates: correct a mean by the errors in quantities of known mean."""

import math

import numpy as np

from course_lib.checks import Vector
from course_lib.mc.estimators.sampling import Moments

# Coefficients fitted to fewer samples than this make the error bar too short.
FEWEST_SAMPLES = 100
# A control this many standard errors from its known mean has a tail that the sample
# missed.
_IMPLAUSIBLE = 5.0
# The variance that is left is a difference of sums of squares, and is not known more
# finely than this.
_RESOLUTION = 1e-14
# A control that varies by less than this part of its mean is a constant, rounded.
_ROUNDING = 1e-13


def control_coefficients(moments: Moments, known: Vector) -> Vector:
    """Regress row 0 on the others, leaving out any constant or badly sampled one."""
    coefficients, spread = np.zeros(len(known)), np.sqrt(np.diag(moments.squares)[1:])
    usable = np.abs(moments.mean[1:] - known) * moments.size < _IMPLAUSIBLE * spread
    usable &= spread > _ROUNDING * np.abs(known) * math.sqrt(moments.size)
    if moments.size >= FEWEST_SAMPLES and usable.any():
        rows, spread = 1 + np.flatnonzero(usable), spread[usable]
        correlation = moments.squares[np.ix_(rows, rows)] / spread / spread[:, None]
        fitted = np.linalg.lstsq(
            correlation, moments.squares[rows, 0] / spread, rcond=1e-12
        )[0]
        coefficients[usable] = fitted / spread
    return coefficients


def controlled_mean(
    moments: Moments, known: Vector, coefficients: Vector
) -> tuple[float, float]:
    """The mean of row 0, corrected by the controls, and its standard error."""
    value = moments.mean[0] - coefficients @ (moments.mean[1:] - known)
    mix = np.append(1.0, -coefficients)
    left = max(
        mix @ moments.squares @ mix, _RESOLUTION * (mix**2 @ np.diag(moments.squares))
    )
    freedom = moments.size - 1 - np.count_nonzero(coefficients)
    return float(value), math.sqrt(left / freedom / moments.size)
