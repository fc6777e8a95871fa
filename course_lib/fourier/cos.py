"""The COS method of Fang and Oosterlee: the density as a cosine series."""

import math
from collections.abc import Callable, Sequence
from itertools import accumulate, groupby
from operator import itemgetter

import numpy as np

from course_lib.checks import Complexes, Vector
from course_lib.compiler import compiled
from course_lib.errors import ConvergenceError
from course_lib.fourier.tails import MOST_TERMS, Series, Transform, term_count
from course_lib.models.complex_functions import chord, exponentiate
from course_lib.models.model import Model

# From a model, frequencies, their expiries and the exponent there, to the factors that
# turn φ into its derivatives, one to a row.
Factors = Callable[[Model, Complexes, Vector, Complexes], Complexes]

# The model is asked about several expiries at once, up to about this many frequencies.
_TERMS_AT_ONCE = 2**13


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
    u, k = np.arange(terms) * complex(math.pi / (high - low)), np.asarray(log_strikes)
    weights = (characteristic(u) * np.exp(-1j * low * u)).real
    coefficients = put_coefficients(k, low, high, terms, digital)
    puts: Vector = 2 / (high - low) * (coefficients @ weights.T)
    return puts


@compiled
def put_coefficients(
    log_strikes: Vector, low: float, high: float, terms: int, digital: bool
) -> Vector:
    """Each put's payoff, integrated against each cosine. The first counts by half."""
    spacing, table = math.pi / (high - low), np.empty((len(log_strikes), terms))
    for i in range(len(log_strikes)):
        k = log_strikes[i] if log_strikes[i] > low else low
        end = k if k < high else high
        top, bottom = (0.0, 0.0) if digital else (math.exp(end - k), math.exp(low - k))
        for j in range(terms):
            u = j * spacing
            wave = 1 + chord(u * (end - low))  # exp(iu(end - low))
            share = (top * (wave.real + u * wave.imag) - bottom) / (1 + u * u)
            table[i, j] = wave.imag / u - share
        table[i, 0] = (end - low - top + bottom) / 2
    return table


def cos_within(
    model: Model,
    all_series: list[Series],
    log_strikes: Vector,
    digital: bool,
    puts: Vector,
    factors: Factors | None = None,
) -> None:
    """Fill in the rows of `puts` that each series prices, as `cos_puts` would.

    With `factors`, `puts` has a column for each derivative.
    """
    counts = [_terms(series) for series in all_series]
    batches = [total // _TERMS_AT_ONCE for total in accumulate(counts)]
    listed = zip(batches, all_series, counts, strict=True)
    for _, batch in groupby(listed, key=itemgetter(0)):
        _, some, sizes = zip(*batch, strict=True)
        weights, start = _weights(model, some, sizes, factors), 0
        for (_, rows, _, low, high, _), terms in zip(some, sizes, strict=True):
            own, start = weights[start : start + terms], start + terms
            # A few strikes at a time, if all would not fit in memory.
            for first in range(0, len(rows), block := 2 * MOST_TERMS // terms):
                few = rows[first : first + block]
                table = put_coefficients(log_strikes[few], low, high, terms, digital)
                puts[few] = table.dot(own)


def _terms(series: Series) -> int:
    if not math.isfinite(width := series.high - series.low):
        raise ConvergenceError(
            "the COS method needs a finite moment of negative power to bound the "
            'left tail; give moments=(lowest, highest), or use method="lewis"'
        )
    return term_count(series.cutoff, math.pi / width)


def _weights(
    model: Model, some: Sequence[Series], sizes: Sequence[int], factors: Factors | None
) -> Vector:
    """The coefficients of each density's cosine series, one series after another."""
    starts = accumulate(sizes, initial=0)
    columns = [
        (s.expiry, s.low, 2 / (s.high - s.low), start)
        for s, start in zip(some, starts, strict=False)
    ]
    times, low, scale, first = np.array(columns).T.repeat(sizes, axis=1)
    u = (np.arange(len(times)) - first) * scale * complex(math.pi / 2)
    exponent = model.exponent(u, times)
    exponentiate(shifted := exponent - 1j * low * u)
    if factors:
        shifted = shifted * factors(model, u, times, exponent)
    return np.asarray(scale * shifted.real).T
