"""European claims on a lognormal share: prices and Greeks, for one or for a chain."""

import math

import numpy as np
from numba import njit

from course_lib.analytic.batch import EPSILON, Batch, Europeans, columns
from course_lib.analytic.black_scholes import black_scholes, black_scholes_greeks
from course_lib.analytic.digital import digital
from course_lib.analytic.wide import wide_black_scholes
from course_lib.checks import Numbers, Vector
from course_lib.contracts.payoffs import CallOrPut
from course_lib.numerics.exponential import exp_each
from course_lib.results import Greeks
from course_lib.trade.trade import Trade

# Small enough for a block's arrays to stay in the processor's cache.
_BLOCK = 8192


def lognormal_price(rows: Europeans) -> tuple[Numbers, Numbers, str]:
    """The values, bounds on their rounding, and the formula's name."""
    if isinstance(rows.payoff, CallOrPut):
        return *european_price(rows.batch, rows.shape), "Black-Scholes formula"
    return *digital(rows.batch, rows.payoff)[:2], "Digital formula"


def lognormal_greeks(rows: Europeans) -> Greeks:
    if isinstance(rows.payoff, CallOrPut):
        return rows.in_market(european_greeks(rows.batch, rows.shape))
    return rows.in_market(digital(rows.batch, rows.payoff)[2])


def never_exercised_early(trade: Trade | Europeans) -> bool:
    """Whether the right to exercise early is worth nothing, in every row of a chain.

    Exercising a put earns the rate on the strike and gives up the yield on the share,
    and a call the reverse. There must be no period of the curves in which that can pay.
    """
    if not isinstance(trade.payoff, CallOrPut):
        return False
    is_call, may_pay = trade.payoff.sign > 0, False
    for start in (0.0, *trade.rates.knots, *trade.yields.knots):
        rate, income = trade.rates.at(start), trade.yields.at(start)
        calls, puts = (income > 0) | (income > rate), (rate > 0) | (rate > income)
        gains = (is_call & calls) | ((trade.payoff.sign < 0) & puts)
        may_pay = may_pay | (gains & (start <= trade.expiry))
    if is_call is not False and trade.dividends:
        may_pay = may_pay | is_call
    return not (may_pay.any() if isinstance(may_pay, np.ndarray) else may_pay)


def european_price(batch: Batch, shape: tuple[int, ...]) -> tuple[Numbers, Numbers]:
    """The prices, and a bound on the rounding error of each."""
    if not shape:
        return _price_and_error(*batch)  # type: ignore[arg-type]
    values, errors = np.empty(shape), np.empty(shape)
    inputs, outputs = columns(shape, *batch), (values.ravel(), errors.ravel())
    is_long = values.size >= _BLOCK and np.ndim(batch.sign) == 0
    if not (is_long and _fill_wide(inputs, *outputs)):
        _fill_prices(inputs, *outputs)
    return values, errors


def _fill_wide(inputs: tuple[Vector, ...], values: Vector, errors: Vector) -> bool:
    """Price a long array in blocks; False if some element needs the care of the plain
    formula.
    """
    ones = np.ones(_BLOCK)
    for start in range(0, len(values), _BLOCK):
        part = slice(start, start + _BLOCK)
        sign, spot, strike, expiry, rate, dividend_yield, vol = (
            c[part] if len(c) > 1 else c for c in inputs
        )
        if len(expiry) == 1:
            expiry = expiry * ones[: len(values[part])]
        share = spot * exp_each(-dividend_yield * expiry)
        cash = strike * exp_each(-rate * expiry)
        values[part] = wide_black_scholes(sign[0], share, cash, vol * np.sqrt(expiry))
        magnified = 2 * EPSILON * (abs(rate) + abs(dividend_yield)) * expiry
        np.multiply(8 * EPSILON + magnified, share + cash, out=errors[part])
    return not math.isnan(values.sum())


def european_greeks(batch: Batch, shape: tuple[int, ...]) -> Greeks:
    """The five Greeks."""
    if not shape:
        return Greeks(*black_scholes_greeks(*batch))  # type: ignore[arg-type]
    table = np.empty((5, math.prod(shape)))
    _fill_greeks(columns(shape, *batch), table)
    return Greeks(*table.reshape(5, *shape))


@njit(cache=True)
def row(
    inputs: tuple[Vector, ...], i: int
) -> tuple[float, float, float, float, float, float, float]:
    """Element i of seven columns, of which those of length 1 stand for a constant."""
    a, b, c, d, e, f, g = inputs
    return at(a, i), at(b, i), at(c, i), at(d, i), at(e, i), at(f, i), at(g, i)


@njit(cache=True)
def at(column: Vector, i: int) -> float:
    return column[min(i, len(column) - 1)]  # type: ignore[no-any-return]


@njit(cache=True)
def _price_and_error(
    sign: float,
    spot: float,
    strike: float,
    expiry: float,
    rate: float,
    dividend_yield: float,
    vol: float,
) -> tuple[float, float]:
    value = black_scholes(sign, spot, strike, expiry, rate, dividend_yield, vol)
    # Neither term of the formula is above value + cash, and an exponential magnifies
    # its argument's error.
    cash = strike * math.exp(-rate * expiry) if rate < 0 else strike
    return value, EPSILON * (4 + (abs(rate) + abs(dividend_yield)) * expiry) * (
        value + cash
    )


@njit(cache=True)
def _fill_prices(inputs: tuple[Vector, ...], values: Vector, errors: Vector) -> None:
    for i in range(len(values)):
        values[i], errors[i] = _price_and_error(*row(inputs, i))


@njit(cache=True)
def _fill_greeks(inputs: tuple[Vector, ...], table: Vector) -> None:
    for i in range(table.shape[1]):
        greeks = black_scholes_greeks(*row(inputs, i))
        for which, greek in enumerate(greeks):
            table[which, i] = greek
