"""The Greeks of any contract, from a formula or from prices at nearby inputs."""

from contextlib import suppress
from functools import partial

from course_lib.analytic.pricer import chain_greeks
from course_lib.basket_pricing import basket_greeks
from course_lib.bumping import bumped_greeks
from course_lib.contracts.barriers import Barrier
from course_lib.contracts.baskets import Basket
from course_lib.contracts.contract import Option
from course_lib.contracts.options import European
from course_lib.errors import ConvergenceError
from course_lib.fd.greeks import greeks_of
from course_lib.fourier.pricer import chain_greeks as fourier_greeks
from course_lib.integral import SOLVER
from course_lib.markets.market import Market
from course_lib.markets.multi_market import MultiMarket
from course_lib.numerics.chains import Chain
from course_lib.pricing import best_trade, needs_grid, with_best_prices
from course_lib.results import Greeks


def greeks(
    option: Option | Basket, market: Market | MultiMarket, *, on_error: str = "raise"
) -> Greeks:
    """Delta, gamma, theta, vega and rho of any contract, or of a chain of them.

    They come from a formula, from the exercise boundary or from one backward induction
    where those apply. The rest are differences of very accurate prices, taken on one
    side next to a barrier. A lookback's extreme so far is held fixed. Theta is the
    change as time passes with the share standing still, so dates and dividends come
    nearer. Vega moves the diffusion's vol: Heston's √v0, or all of a local vol.

    A `Basket` has a delta and a vega for each share, and a matrix of gammas.

    Examples
    --------
    >>> from course_lib import American, Market
    >>> market = Market(spot=36, rate=0.06, vol=0.2)
    >>> sensitivities = greeks(American("put", strike=40, expiry=1), market)
    >>> round(sensitivities.delta, 4), round(sensitivities.gamma, 4)
    (-0.6968, 0.0867)
    """
    if isinstance(option, Basket) or isinstance(market, MultiMarket):
        return basket_greeks(option, market, on_error)
    chain = Chain(option, market, on_error)
    if found := chain_greeks(chain) or fourier_greeks(chain):
        return found
    return chain.greeks(chain.by_row(_single_greeks, len(Greeks._fields)))


def _single_greeks(option: Option, market: Market) -> Greeks:
    trade = best_trade(option, market)
    if len(option.terms(trade.spot)) == 1 and not (
        isinstance(option, Barrier) and not option.dates
    ):
        with suppress(ConvergenceError):
            if not SOLVER.why_not(trade) and (found := SOLVER.greeks(trade)):
                return found
    plain = market.model_name == "Black-Scholes" and not trade.is_deterministic
    if needs_grid(option, trade) and plain:
        return greeks_of(trade)
    if isinstance(option, Barrier) and not option.dates and option.is_hit(trade.spot):
        if option.is_out:
            return Greeks(0.0, 0.0, 0.0, 0.0, 0.0)
        return greeks(European(option.kind, option.strike, option.expiry), market)
    return with_best_prices(option, trade, partial(bumped_greeks, option, market))
