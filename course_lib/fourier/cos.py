"""The COS method of Fang and Oosterlee: the density as a cosine series."""

import cmath
import math

import numpy as np

from course_lib.checks import Vector
from course_lib.compiler import compiled
from course_lib.errors import ConvergenceError
from course_lib.fourier.tails import MOST_TERMS, Series, Transform, term_count


def cos_puts(
    characteristic: Transform,
    log_strikes: Vector,
    low: float,
    high: float,
    terms: int,
    digital: bool = False,
) -> Vector:
    """Puts, undiscounted and per unit of strike, from `terms` cosines on [low, high].

    `characteristic` is that of X = ln(S/F), and `log_strikes` are k = ln(K/F). The
    result is the mean of max(1 - exp(X - k), 0), or if `digital` the chance of X < k.

    Examples
    --------
    >>> normal = lambda u: np.exp(-0.02 * u * (u + 1j))
    >>> cos_puts(normal, np.zeros(1), -2.0, 2.0, 64).round(8)
    array([0.07965567])
    """
    u = np.arange(terms) * complex(math.pi / (high - low))
    weights = (characteristic(u) * np.exp(-1j * low * u)).real
    coefficients = put_coefficients(np.asarray(log_strikes), low, high, terms, digital)
    puts: Vector = 2 / (high - low) * (coefficients @ weights.T)
    return puts


@compiled
def put_coefficients(
    log_strikes: Vector, low: float, high: float, terms: int, digital: bool
) -> Vector:
    """Each put's payoff, integrated against each cosine. The first counts by half."""
    spacing, table = math.pi / (high - low), np.zeros((len(log_strikes), terms))
    for i in np.flatnonzero(log_strikes > low):
        k, end = log_strikes[i], min(log_strikes[i], high)
        top, bottom = (0.0, 0.0) if digital else (math.exp(end - k), math.exp(low - k))
        table[i, 0] = (end - low - top + bottom) / 2
        # The wave is exp(iu(end - low)), so each next frequency costs one product.
        wave = turn = cmath.exp(1j * spacing * (end - low))
        for j in range(1, terms):
            u = j * spacing
            share = (top * (wave.real + u * wave.imag) - bottom) / (1 + u * u)
            table[i, j] = wave.imag / u - share
            wave *= turn
    return table


def cos_within(
    phi: Transform, log_strikes: Vector, digital: bool, series: Series
) -> Vector:
    """`cos_puts`, a few strikes at a time if all would not fit in memory."""
    low, high, cutoff = series
    if not math.isfinite(high - low):
        raise ConvergenceError(
            "the COS method needs a finite moment of negative power to bound the "
            'left tail; give moments=(lowest, highest), or use method="lewis"'
        )
    terms = term_count(cutoff, math.pi / (high - low))
    block = max(2 * MOST_TERMS // terms, 1)
    parts = (log_strikes[i : i + block] for i in range(0, len(log_strikes), block))
    return np.concatenate([cos_puts(phi, k, low, high, terms, digital) for k in parts])
