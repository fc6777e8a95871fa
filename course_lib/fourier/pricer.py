"""The front door: a chain is split by expiry, and each part shares one transform."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from course_lib import checks
from course_lib.analytic.batch import Europeans
from course_lib.checks import Complexes, Vector, altered
from course_lib.contracts.contract import Option
from course_lib.contracts.events import Dividend
from course_lib.contracts.payoffs import OneSided
from course_lib.errors import (
    ConvergenceError,
    InputError,
    UnsupportedError,
    warn_if_given,
)
from course_lib.fourier.claims import ROUNDING, Claims
from course_lib.fourier.user_model import UserModel
from course_lib.markets.market import Market
from course_lib.models.model import Model
from course_lib.numerics.chains import Chain
from course_lib.numerics.methods import Solver, accepted, speaks_for, unknown_event
from course_lib.numerics.refinement import DEFAULT_TOL
from course_lib.results import Greeks, Result
from course_lib.trade.trade import Trade

_NAMES = {"cos": "COS", "lewis": "Lewis's integral", "carr-madan": "Carr-Madan FFT"}

# As fractions of the money involved.
_LOOSEST_TOL = 1e-2
_GREEKS_TOL = 1e-12


@speaks_for("fourier")
def why_not(trade: Trade) -> str | None:
    """The reason why no transform prices the trade, if there is one."""
    if not trade.model.has_transform:
        return f"the {trade.model.name} model has no known characteristic function"
    if not isinstance(trade.payoff, OneSided):
        return "its payoff is no call, put or digital"
    if trade.pays_cash:
        return "it has cash dividends, which leave no known characteristic function"
    return unknown_event(trade, Dividend)


def price(
    option: Option,
    market: Market,
    *,
    tol: float | None = None,
    method: str | None = None,
    characteristic: Callable[[Complexes, float], Complexes] | None = None,
    moments: tuple[float, float] | None = None,
) -> Result:
    """Price a European or digital option, or a chain of them, to within `tol`.

    Parameters
    ----------
    tol : float, optional
        By default 1e-8 of the larger of spot and strike, or of a digital's 1. The
        result's `error` is a bound, and the true error is usually far smaller.
    method : "cos", "lewis" or "carr-madan", optional
        By default COS, or Lewis's integral where a tail is too heavy for it.
    characteristic : callable, optional
        A model of your own, in a market with no vol or jumps. `characteristic(u, time)`
        is the mean of exp(iu ln(S/F)) for an array of complex u, with F the forward.
        Its size must fall steadily as the real part of u grows.
    moments : (float, float), optional
        For that model, the powers between which the mean of S**power is finite. COS
        needs them, and Carr and Madan's damping uses them.

    Examples
    --------
    >>> from course_lib import European, Heston, Market
    >>> heston = Heston(v0=0.04, kappa=1.5, theta=0.04, xi=0.5, rho=-0.7)
    >>> puts = European("put", strike=[80, 90, 100], expiry=1)
    >>> round(price(puts, Market(spot=100, rate=0.03, vol=heston)), 4)
    array([1.5605, 3.1072, 5.8472])
    """
    if characteristic is None:
        warn_if_given("it describes your own characteristic function", moments=moments)
    elif market.vol is not None or market.has_jumps:
        raise InputError(
            "characteristic is the whole model, so the market must have no vol or jumps"
        )
    else:
        low, high = np.ravel(checks.real_array("moments", moments or (0, 1))).tolist()
        market = altered(market, vol=UserModel(characteristic, (low, high)))
    method = method and checks.choice("method", method, _NAMES)
    chain, tol = Chain(option, market), checks.tolerance_or_size(tol)

    def row_price(option: Option, market: Market) -> Result:
        deal = accepted("fourier", why_not, option, market)
        return deal.price(partial(trade_price, method=method), tol)

    return chain_price(chain, tol, method) or chain.prices(row_price)


def greeks(option: Option, market: Market) -> Greeks:
    """Delta, gamma, theta, vega and rho, from the derivatives of the COS sum's terms.

    Vega is the derivative in the vol of the diffusion, which for Heston's model is √v0.

    Examples
    --------
    >>> from course_lib import European, Market
    >>> round(greeks(European("call", 100, 1), Market(100, 0.05, 0.2)).delta, 4)
    0.6368
    """
    if (found := chain_greeks(Chain(option, market))) is None:
        raise UnsupportedError(
            f"no transform gives the Greeks of this {type(option).__name__} option in "
            "this market; use course_lib.greeks"
        )
    return found


def trade_price(trade: Trade, tol: float | None, method: str | None = None) -> Result:
    """`price` for one trade."""
    values, errors, name = _prices(Claims(Europeans.of(trade)), tol, method)
    return Result(float(values), float(errors), name)


def chain_price(
    chain: Chain, tol: float | None, method: str | None = None
) -> Result | None:
    """All the rows at once, or None unless a transform prices each."""
    if (rows := Europeans.of_chain(chain, why_not)) is None:
        return None
    values, errors, name = _prices(Claims(rows, chain.lenient), tol, method)
    return Result(chain.spread(values), chain.spread(errors), name)


def trade_greeks(trade: Trade) -> Greeks | None:
    """`greeks` for one trade, or None if nothing is random."""
    found = None if trade.is_deterministic else _greeks(Claims(Europeans.of(trade)))
    return found and Greeks(*map(float, found))


def chain_greeks(chain: Chain) -> Greeks | None:
    """As `chain_price`, for the Greeks."""
    rows = Europeans.of_chain(chain, why_not)
    found = _greeks(Claims(rows, chain.lenient)) if rows else None
    return found and chain.greeks(map(chain.spread, found))


def _prices(
    claims: Claims, tol: float | None, method: str | None
) -> tuple[Vector, Vector, str]:
    """The values, bounds on their errors, and the method's name."""
    rounding = ROUNDING * (claims.units + abs(claims.shares))
    allowed = ((tol or DEFAULT_TOL * claims.scales) - rounding) / claims.units
    out_of_reach = allowed < ROUNDING
    if out_of_reach.any() and not claims.lenient:
        raise ConvergenceError(f"tol={tol!r} is below the rounding in the sum")
    tols = np.minimum(np.maximum(allowed, ROUNDING), _LOOSEST_TOL)
    values, errors = claims.values(tols, method), rounding + tols * claims.units
    values[out_of_reach] = math.nan
    shape, name = claims.rows.shape, _NAMES.get(method or "", "Fourier transform")
    return values.reshape(shape), errors.reshape(shape), name


def _greeks(claims: Claims) -> Greeks | None:
    """None if the model does not give the slopes of its exponent."""
    try:
        value, slope, bend, ageing, vega = claims.sums(_for_greeks, 5, _GREEKS_TOL, 2)
    except UnsupportedError:
        return None
    if np.isnan(value).any() and not claims.lenient:
        raise InputError("fourier's Greeks need a spot, an expiry and a vol above 0")
    _, spot, _, expiry, rate, dividend_yield, _ = claims.batch
    value, slope = value + claims.shares + claims.cash, slope + claims.shares
    theta = rate * value - (rate - dividend_yield) * slope - ageing
    found = np.array(
        [slope / spot, bend / spot**2, theta, vega, expiry * (slope - value)]
    )
    return claims.rows.in_market(Greeks(*found.reshape(5, *claims.rows.shape)))


def _for_greeks(model: Model, u: Complexes, times: Vector, _: Complexes) -> Complexes:
    """The factors for V, S·V_S and S²·V_SS, and for the slopes in expiry and vol."""
    expiries = np.unique(times).tolist()
    slopes = np.hstack([model.exponent_slopes(u[times == t], t) for t in expiries])
    return np.array([u**0, 1j * u, -u * (u + 1j), *slopes])


SOLVER = Solver(why_not, trade_price, trade_greeks)
