"""The COS method of Fang and Oosterlee: the density as a cosine series."""

import cmath
import math
from typing import NamedTuple

import numpy as np
from numba import njit

from course_lib.checks import Vector
from course_lib.errors import ConvergenceError
from course_lib.fourier.tails import (
    MOST_TERMS,
    Transform,
    cutoffs,
    supports,
    term_count,
)
from course_lib.models.model import Model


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


@njit(cache=True, fastmath={"contract"}, error_model="numpy")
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


class Series(NamedTuple):
    """The range and the number of terms of one expansion."""

    low: float
    high: float
    cutoff: float

    @property
    def terms(self) -> float:
        """How many cosines reach the cutoff: infinitely many if a tail has no bound."""
        return self.cutoff * (self.high - self.low) / math.pi

    def puts(self, phi: Transform, log_strikes: Vector, digital: bool) -> Vector:
        """`cos_puts`, a few strikes at a time if all would not fit in memory."""
        if not math.isfinite(self.high - self.low):
            raise ConvergenceError(
                "the COS method needs a finite moment of negative power to bound the "
                'left tail; give moments=(lowest, highest), or use method="lewis"'
            )
        terms = term_count(self.cutoff, math.pi / (self.high - self.low))
        block = max(2 * MOST_TERMS // terms, 1)
        if len(log_strikes) <= block:
            return cos_puts(phi, log_strikes, self.low, self.high, terms, digital)
        parts = (log_strikes[i : i + block] for i in range(0, len(log_strikes), block))
        return np.concatenate([self.puts(phi, k, digital) for k in parts])


def series_within(
    model: Model, expiries: Vector, tols: Vector, order: int
) -> list[Series]:
    """For each expiry, the series that is within its tolerance.

    The payoff lies between 0 and 1, so the range costs at most the chance outside it.
    Its coefficients are at most 3/u^order, with order 1 for a digital and 2 for a put.
    """
    lows, highs = supports(model, expiries, tols / 4)
    ends = cutoffs(model, expiries, tols / 2 * math.pi / 6, order)
    return list(map(Series, lows.tolist(), highs.tolist(), ends.tolist()))
