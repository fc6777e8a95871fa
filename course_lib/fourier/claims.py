"""A chain taken apart into what the transforms price, expiry by expiry."""

import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from course_lib.analytic.batch import EPSILON, Europeans
from course_lib.checks import Vector, altered
from course_lib.errors import ConvergenceError
from course_lib.fourier.carr_madan import carr_madan_within
from course_lib.fourier.cos import Factors, cos_within
from course_lib.fourier.lewis import lewis_within
from course_lib.fourier.tails import Series, ranges_and_cutoffs
from course_lib.markets.market import Market
from course_lib.models.model import Model

ROUNDING = 32 * EPSILON


class Claims:
    """Each row as so many puts and digital puts, plus forwards and cash, discounted.

    A unit of put pays max(1 - S/K, 0). `amounts[digital]` counts the units.
    """

    def __init__(self, rows: Europeans, lenient: bool = False) -> None:
        self.rows, self.lenient = rows, lenient
        batch = *rows.batch, rows.payoff.shares, rows.payoff.cash
        table = np.empty((len(batch), *rows.shape))
        for index, column in enumerate(batch):
            table[index] = column
        flat = table.reshape(len(batch), -1)
        sign, spot, strike, expiry, rate, dividend_yield, vol, shares, cash = flat
        self.batch, discount = tuple(flat[:-2]), np.exp(-rate * expiry)
        share = spot * np.exp(-dividend_yield * expiry)
        with np.errstate(divide="ignore"):
            self.log_strikes = np.log(strike * discount / share)
        self.scales = np.maximum(abs(shares) * np.maximum(spot, strike), abs(cash))
        # What is paid above the strike is what is always paid, less what is below it.
        is_call = sign > 0
        self.shares, self.cash = is_call * shares * share, is_call * cash * discount
        puts = sign * discount * shares * strike
        digitals = -sign * discount * (shares * strike + cash)
        self.amounts = {k: x for k, x in ((False, puts), (True, digitals)) if x.any()}
        self.units: Vector = abs(puts) + abs(digitals)
        # The rows of each vol and expiry, unless the share is worthless.
        order = np.lexsort((expiry, vol))
        order = order[spot[order] > 0]
        keys = (vol + 1j * expiry)[order]  # each pair as one number
        cuts = [0, *((keys[1:] != keys[:-1]).nonzero()[0] + 1).tolist(), len(order)]
        self._rows: dict[float, dict[float, NDArray[np.intp]]] = {}
        for start, end in pairwise(cuts if len(order) else ()):
            key = keys.item(start)
            self._rows.setdefault(key.real, {})[key.imag] = order[start:end]

    def _series(
        self, tols: Vector, order: int, own: Model | None = None
    ) -> Iterator[tuple[Model, list[Series]]]:
        """Each model, with a series for each expiry at which its share is random."""
        given = own or self.rows.model
        for vol, rows_at in self._rows.items():
            model = (
                altered(given, vol=vol).model() if isinstance(given, Market) else given
            )
            times = [time for time in rows_at if model.deviation(time, 1.0) > 1e-15]
            rows = [rows_at[time] for time in times]
            least = [min(tols[each].tolist()) for each in rows]
            ends = ranges_and_cutoffs(model, np.array(times), np.array(least), order)
            yield model, list(map(Series, times, rows, least, *ends))

    def values(self, tols: Vector, method: str | None) -> Vector:
        """The prices, with each unit within its row's tolerance."""
        values, k = self.shares + self.cash, self.log_strikes
        within = carr_madan_within if method == "carr-madan" else lewis_within
        for digital, amounts in self.amounts.items():
            # Where nothing is random, the share ends at its forward.
            puts = np.heaviside(k, 0.5) if digital else -np.expm1(-np.maximum(k, 0.0))
            for model, all_series in self._series(tols, 2 - digital):
                by_cos = []
                for series in all_series:
                    if method == "cos" or (not method and series.is_short):
                        by_cos.append(series)
                        continue
                    expiry, rows, tol = series[:3]
                    puts[rows] = math.nan
                    with suppress(*[ConvergenceError] * self.lenient):
                        puts[rows] = within(model, expiry, k[rows], digital, tol)
                cos_within(model, by_cos, k, digital, puts)
            values = values + amounts * puts
        return np.maximum(values, 0.0 if self.rows.payoff.least >= 0 else -math.inf)

    def sums(
        self,
        factors: Factors,
        width: int,
        tol: float,
        growth: int,
        own: Model | None = None,
    ) -> Vector:
        """The COS sums with `width` derivatives of φ, which grow like u**growth.

        They leave out the forwards and the cash, and are NaN where nothing is random.
        """
        total, tols = np.zeros((len(self.units), width)), np.full(len(self.units), tol)
        for digital, amounts in self.amounts.items():
            puts = np.full_like(total, np.nan)
            for model, all_series in self._series(tols, 2 - digital - growth, own):
                kept = [s for s in all_series if s.is_short or not self.lenient]
                cos_within(model, kept, self.log_strikes, digital, puts, factors)
            total += amounts[:, None] * puts
        return total.T
