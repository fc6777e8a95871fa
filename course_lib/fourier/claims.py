"""A chain taken apart into what the transforms price, expiry by expiry."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

import numpy as np
from numpy.typing import NDArray

from course_lib.analytic.batch import EPSILON, Batch, batch_of
from course_lib.checks import Complexes, Vector, altered
from course_lib.contracts.options import Digital
from course_lib.errors import ConvergenceError
from course_lib.fourier.carr_madan import carr_madan_within
from course_lib.fourier.cos import Series, series_within
from course_lib.fourier.lewis import lewis_within
from course_lib.fourier.tails import MOST_TERMS
from course_lib.markets.dividends import CashDividend, pays_dividends
from course_lib.models.model import Model
from course_lib.numerics.chains import Chain
from course_lib.numerics.coverage import refusal, require
from course_lib.trade.deal import required_vol

Rows = NDArray[np.intp]
# From a model, frequencies and an expiry to φ and its derivatives, one to a row.
Derivatives = Callable[[Model, Complexes, float], Complexes]

ROUNDING = 32 * EPSILON


class Claims:
    """Each row as so many puts and digital puts, plus forwards and cash, discounted.

    A unit of put pays max(1 - S/K, 0). `amounts[digital]` counts the units.
    """

    def __init__(self, chain: Chain) -> None:
        option, market = chain.option, chain.market
        required_vol(market)
        require("fourier", option, market)
        if pays_dividends(market.dividends, option.expiry, CashDividend):
            # They leave no known characteristic function.
            raise refusal("fourier", option, market)
        self.chain, (batch, self.kept) = chain, batch_of(chain)
        table = np.empty((len(batch), *chain.shape))
        for index, column in enumerate(batch):
            table[index] = column
        flat = table.reshape(len(batch), -1)
        sign, spot, strike, expiry, rate, dividend_yield, vol = flat
        self.batch, self.spots = Batch(*flat), spot
        discount = np.exp(-rate * expiry)
        share, cash = spot * np.exp(-dividend_yield * expiry), strike * discount
        with np.errstate(divide="ignore"):
            self.log_strikes = np.log(cash / share)
        is_call, self.scales = np.maximum(sign, 0.0), np.maximum(spot, strike)
        self.shares, self.cash = is_call * share, is_call * -cash
        self.amounts: dict[bool, Vector] = {False: cash}
        if isinstance(option, Digital) and option.pays == "cash":
            self.amounts, self.scales = {True: -sign * discount}, np.ones(len(sign))
            self.shares, self.cash = 0 * share, is_call * discount
        elif isinstance(option, Digital):
            self.amounts, self.cash = {False: sign * cash, True: -sign * cash}, 0 * cash
        self.units: Vector = np.abs(list(self.amounts.values())).sum(axis=0)
        self._rows: dict[float, dict[float, list[int]]]
        self._rows = defaultdict(lambda: defaultdict(list))
        keys = zip(spot.tolist(), vol.tolist(), expiry.tolist(), strict=True)
        for row, (its_spot, its_vol, its_expiry) in enumerate(keys):
            if its_spot:
                self._rows[its_vol][its_expiry].append(row)

    def _by_expiry(
        self, tols: Vector, order: int, own: Model | None
    ) -> Iterator[tuple[Model, float, Rows, Series, float]]:
        """Each random model and expiry, with its rows, series and least tolerance."""
        market, of_row = self.chain.market, tols.tolist()
        for vol, rows_at in self._rows.items():
            is_model = isinstance(market.vol, Model)
            model = own or (market if is_model else altered(market, vol=vol)).model()
            times = [time for time in rows_at if model.deviation(time, 1.0) > 1e-15]
            least = [min([of_row[row] for row in rows_at[time]]) for time in times]
            all_series = series_within(model, np.array(times), np.array(least), order)
            for time, series, tol in zip(times, all_series, least, strict=True):
                yield model, time, np.array(rows_at[time]), series, tol

    def _skipping(self) -> suppress:
        return suppress(*[ConvergenceError] * self.chain.lenient)

    def values(self, tols: Vector, method: str | None, own: Model | None) -> Vector:
        """The prices, with each unit within its row's tolerance."""
        values = self.shares + self.cash
        for digital, amounts in self.amounts.items():
            puts = _if_certain(self.log_strikes, digital)
            groups = self._by_expiry(tols, 2 - digital, own)
            for model, expiry, rows, series, tol in groups:
                k, puts[rows] = self.log_strikes[rows], math.nan
                with self._skipping():
                    if method == "cos" or (not method and series.terms < MOST_TERMS):
                        phi = partial(model.characteristic, time=expiry)
                        puts[rows] = series.puts(phi, k, digital)
                    elif method == "carr-madan":
                        puts[rows] = carr_madan_within(model, expiry, k, digital, tol)
                    else:
                        puts[rows] = lewis_within(model, expiry, k, digital, tol)
            values = values + amounts * puts
        return np.maximum(values, 0.0)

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
        total, tols = np.zeros((len(self.spots), width)), np.full(len(self.spots), tol)
        for digital, amounts in self.amounts.items():
            puts = np.full_like(total, np.nan)
            groups = self._by_expiry(tols, 2 - digital - growth, own)
            for model, expiry, rows, series, _ in groups:
                with self._skipping():
                    phi = partial(_at, of, model, expiry)
                    puts[rows] = series.puts(phi, self.log_strikes[rows], digital)
            total += amounts[:, None] * puts
        return total.T


def _at(of: Derivatives, model: Model, expiry: float, u: Complexes) -> Complexes:
    return of(model, u, expiry)


def _if_certain(log_strikes: Vector, digital: bool) -> Vector:
    """The limit in which the share ends at its forward."""
    if digital:
        return np.heaviside(log_strikes, 0.5)
    return -np.expm1(-np.maximum(log_strikes, 0.0))
