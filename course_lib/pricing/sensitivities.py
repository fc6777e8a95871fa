"""The Greeks of any contract, from a formula or from prices at nearby inputs."""

import operator
from contextlib import suppress
from functools import partial

from course_lib.analytic.pricer import chain_greeks as formula_greeks
from course_lib.contracts.contract import Option
from course_lib.errors import ConvergenceError
from course_lib.fourier.pricer import chain_greeks as transform_greeks
from course_lib.pricing.differences import differenced_greeks
from course_lib.pricing.prices import (
    able_solvers,
    at_best_accuracy,
    chain_of,
)
from course_lib.results import Greeks
from course_lib.trade.deal import AnyMarket, Deal, deal_of


def greeks(option: Option, market: AnyMarket, *, on_error: str = "raise") -> Greeks:
    """Delta, gamma, theta, vega and rho of any contract, or of a chain of them.

    They come from a formula, from the exercise boundary or from one backward induction
    where those apply. The rest are differences of very accurate prices, taken on one
    side next to a barrier. A lookback's extreme so far is held fixed. Theta is the
    change as time passes with the share standing still, so dates and dividends come
    nearer, and so do a curve's knots. Vega moves the diffusion's vol: Heston's √v0, or
    all of a local vol. Rho shifts all of a curve.

    A `Basket` has a delta and a vega for each share, and a matrix of gammas.

    Examples
    --------
    >>> from course_lib import American, Market
    >>> market = Market(spot=36, rate=0.06, vol=0.2)
    >>> sensitivities = greeks(American("put", strike=40, expiry=1), market)
    >>> round(sensitivities.delta, 4), round(sensitivities.gamma, 4)
    (-0.6968, 0.0867)
    """
    if (chain := chain_of(option, market, on_error)) is None:
        return _of_contract(option, market)
    return (
        formula_greeks(chain)
        or transform_greeks(chain)
        or chain.greeks(chain.by_row(_of_contract, len(Greeks._fields)))
    )


def _of_contract(option: Option, market: AnyMarket) -> Greeks:
    """The weighted sum of its trades' Greeks."""
    deal = deal_of(option, market)
    parts = [_of_trade(Deal(deal.name, (1.0,), (trade,))) for trade in deal.trades]
    if deal.weights == (1.0,):
        return parts[0]
    each = zip(*parts, strict=True)
    return Greeks(*(sum(map(operator.mul, deal.weights, greek)) for greek in each))


def _of_trade(alone: Deal) -> Greeks:
    (trade,) = alone.trades
    for solver in able_solvers(trade):
        with suppress(ConvergenceError):
            if found := solver.greeks(trade):
                return found
    return at_best_accuracy(alone, partial(differenced_greeks, alone))
