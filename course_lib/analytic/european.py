"""European claims on a lognormal share: prices and Greeks, for one or for a chain."""

import numpy as np

from course_lib.analytic.batch import EPSILON, Batch, Europeans
from course_lib.analytic.black_scholes import black_scholes, black_scholes_greeks
from course_lib.analytic.bulk import Block, by_formula, row
from course_lib.analytic.digital import digital
from course_lib.checks import Numbers
from course_lib.compiler import compilable, compiled
from course_lib.compiler.exponential import exp
from course_lib.contracts.payoffs import CallOrPut
from course_lib.results import Greeks
from course_lib.trade.trade import Trade

NAME = "Black-Scholes formula"


def lognormal_price(rows: Europeans) -> tuple[Numbers, Numbers, str]:
    """The values, bounds on their rounding, and the formula's name."""
    if not isinstance(rows.payoff, CallOrPut):
        return *digital(rows.batch, rows.payoff)[:2], "Digital formula"
    values, errors = by_formula(
        price_and_error, _fill_prices, rows.batch, rows.shape, 2
    )
    return values, errors, NAME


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
    return Greeks(*by_formula(black_scholes_greeks, _fill_greeks, batch, shape, 5))


@compilable
def price_and_error(
    sign: float,
    spot: float,
    strike: float,
    expiry: float,
    rate: float,
    dividend_yield: float,
    vol: float,
) -> tuple[float, float]:
    """`black_scholes`, and a bound on its rounding."""
    value = black_scholes(sign, spot, strike, expiry, rate, dividend_yield, vol)
    # Neither term of the formula is above value + cash, and an exponential magnifies
    # its argument's error.
    largest = value + strike * exp(-rate * expiry)
    return value, EPSILON * (
        6 + 2 * (abs(rate) + abs(dividend_yield)) * expiry
    ) * largest


@compiled
def _fill_prices(inputs: Block, outputs: Block) -> None:
    values, errors = outputs
    for i in range(len(values)):
        values[i], errors[i] = price_and_error(*row(inputs, i))


@compiled
def _fill_greeks(inputs: Block, outputs: Block) -> None:
    delta, gamma, theta, vega, rho = outputs
    for i in range(len(delta)):
        found = black_scholes_greeks(*row(inputs, i))
        delta[i], gamma[i], theta[i], vega[i], rho[i] = found
