"""A chain taken apart into what the transforms price, expiry by expiry."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

import numpy as np
from numpy.typing import NDArray

from course_lib.analytic.batch import EPSILON, Europeans
from course_lib.checks import Complexes, Vector, altered
from course_lib.errors import ConvergenceError
from course_lib.fourier.carr_madan import carr_madan_within
from course_lib.fourier.cos import cos_within
from course_lib.fourier.lewis import lewis_within
from course_lib.fourier.tails import MOST_TERMS, Series, series_within
from course_lib.markets.market import Market
from course_lib.models.model import Model

Rows = NDArray[np.intp]
# From a model, an expiry and frequencies to φ and its derivatives, one to a row.
Derivatives = Callable[[Model, float, Complexes], Complexes]

ROUNDING = 32 * EPSILON


class Claims:
    """Each row as so many puts and digital puts, plus forwards and cash, discounted.

    A unit of put pays max(1 - S/K, 0). `amounts[digital]` counts the units.
    """

    def __init__(self, rows: Europeans, lenient: bool = False) -> None:
        self.rows, self.lenient = rows, lenient
        self._skipping = suppress(*[ConvergenceError] * lenient)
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
        self._rows: dict[float, dict[float, list[int]]] = {}
        keys = zip(spot.tolist(), vol.tolist(), expiry.tolist(), strict=True)
        for row, (is_alive, level, time) in enumerate(keys):
            if is_alive:
                self._rows.setdefault(level, {}).setdefault(time, []).append(row)

    def _by_expiry(
        self, tols: Vector, order: int, own: Model | None = None
    ) -> Iterator[tuple[Model, float, Rows, Series, float]]:
        """Each random model and expiry, with its rows, series and least tolerance."""
        of_row, given = tols.tolist(), own or self.rows.model
        for vol, rows_at in self._rows.items():
            model = (
                altered(given, vol=vol).model() if isinstance(given, Market) else given
            )
            times = [time for time in rows_at if model.deviation(time, 1.0) > 1e-15]
            least = [min([of_row[row] for row in rows_at[time]]) for time in times]
            all_series = series_within(model, np.array(times), np.array(least), order)
            for time, series, tol in zip(times, all_series, least, strict=True):
                yield model, time, np.array(rows_at[time]), series, tol

    def values(self, tols: Vector, method: str | None) -> Vector:
        """The prices, with each unit within its row's tolerance."""
        values, above = self.shares + self.cash, np.maximum(self.log_strikes, 0.0)
        for digital, amounts in self.amounts.items():
            # Where nothing is random, the share ends at its forward.
            puts = np.heaviside(self.log_strikes, 0.5) if digital else -np.expm1(-above)
            for model, expiry, rows, series, tol in self._by_expiry(tols, 2 - digital):
                k, puts[rows] = self.log_strikes[rows], math.nan
                low, high, cutoff = series
                is_short = cutoff * (high - low) / math.pi < MOST_TERMS
                with self._skipping:
                    if method == "cos" or (not method and is_short):
                        phi = partial(model.characteristic, time=expiry)
                        puts[rows] = cos_within(phi, k, digital, series)
                    elif method == "carr-madan":
                        puts[rows] = carr_madan_within(model, expiry, k, digital, tol)
                    else:
                        puts[rows] = lewis_within(model, expiry, k, digital, tol)
            values = values + amounts * puts
        return np.maximum(values, 0.0 if self.rows.payoff.least >= 0 else -math.inf)

    def sums(
        self,
        of: Derivatives,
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
            groups = self._by_expiry(tols, 2 - digital - growth, own)
            for model, expiry, rows, series, _ in groups:
                with self._skipping:
                    phi = partial(of, model, expiry)
                    puts[rows] = cos_within(
                        phi, self.log_strikes[rows], digital, series
                    )
            total += amounts[:, None] * puts
        return total.T
