"""European claims on a lognormal share: prices and Greeks, for one or for a chain."""

import math

import numpy as np

from course_lib.analytic.batch import EPSILON, Batch, Europeans, columns
from course_lib.analytic.black_scholes import black_scholes, black_scholes_greeks
from course_lib.analytic.digital import digital
from course_lib.analytic.wide import BLOCK, fill_wide
from course_lib.checks import Numbers, Vector
from course_lib.compiler import compiled
from course_lib.contracts.payoffs import CallOrPut
from course_lib.results import Greeks
from course_lib.trade.trade import Trade

_NAME = "Black-Scholes formula"


def lognormal_price(rows: Europeans) -> tuple[Numbers, Numbers, str]:
    """The values, bounds on their rounding, and the formula's name."""
    if not isinstance(rows.payoff, CallOrPut):
        return *digital(rows.batch, rows.payoff)[:2], "Digital formula"
    if not rows.shape:
        return *_price_and_error(*rows.batch), _NAME  # type: ignore[arg-type]
    values, errors = np.empty(rows.shape), np.empty(rows.shape)
    inputs, outputs = columns(rows.shape, *rows.batch), (values.ravel(), errors.ravel())
    is_long = values.size >= BLOCK and np.ndim(rows.payoff.sign) == 0
    if not (is_long and fill_wide(inputs, *outputs)):
        _fill_prices(inputs, *outputs)
    return values, errors, _NAME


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
    is_call = trade.payoff.sign > 0
    may_pay = is_call if trade.dividends else False
    for start in (0.0, *trade.rates.knots, *trade.yields.knots):
        rate, income = trade.rates.at(start), trade.yields.at(start)
        calls, puts = (income > 0) | (income > rate), (rate > 0) | (rate > income)
        gains = (is_call & calls) | ((trade.payoff.sign < 0) & puts)
        may_pay = may_pay | (gains & (start <= trade.expiry))
    return not (may_pay.any() if isinstance(may_pay, np.ndarray) else may_pay)


def european_greeks(batch: Batch, shape: tuple[int, ...]) -> Greeks:
    """The five Greeks."""
    if not shape:
        return Greeks(*black_scholes_greeks(*batch))  # type: ignore[arg-type]
    table = np.empty((5, math.prod(shape)))
    _fill_greeks(columns(shape, *batch), table)
    return Greeks(*table.reshape(5, *shape))


@compiled
def row(
    inputs: tuple[Vector, ...], i: int
) -> tuple[float, float, float, float, float, float, float]:
    """Element i of seven columns, of which those of length 1 stand for a constant."""
    a, b, c, d, e, f, g = inputs
    return at(a, i), at(b, i), at(c, i), at(d, i), at(e, i), at(f, i), at(g, i)


@compiled
def at(column: Vector, i: int) -> float:
    return column[min(i, len(column) - 1)]  # type: ignore[no-any-return]


@compiled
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


@compiled
def _fill_prices(inputs: tuple[Vector, ...], values: Vector, errors: Vector) -> None:
    for i in range(len(values)):
        values[i], errors[i] = _price_and_error(*row(inputs, i))


@compiled
def _fill_greeks(inputs: tuple[Vector, ...], table: Vector) -> None:
    for i in range(table.shape[1]):
        for which, greek in enumerate(black_scholes_greeks(*row(inputs, i))):
            table[which, i] = greek
