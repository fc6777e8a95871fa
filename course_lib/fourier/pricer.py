"""The front door: a chain is split by expiry, and each part shares one transform."""

import math
from collections.abc import Callable

import numpy as np

from course_lib import checks
from course_lib.checks import Complexes, altered
from course_lib.contracts.contract import Option
from course_lib.errors import (
    ConvergenceError,
    InputError,
    warn_if_given,
)
from course_lib.fourier.claims import ROUNDING, Claims
from course_lib.fourier.user_model import UserModel
from course_lib.markets.market import Market
from course_lib.models.model import Model
from course_lib.numerics.chains import Chain
from course_lib.numerics.refinement import DEFAULT_TOL
from course_lib.results import Greeks, Result

_NAMES = {"cos": "COS", "lewis": "Lewis's integral", "carr-madan": "Carr-Madan FFT"}

# As fractions of the money involved.
_LOOSEST_TOL = 1e-2
_GREEKS_TOL = 1e-12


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
    own = None
    if characteristic is None:
        warn_if_given("it describes your own characteristic function", moments=moments)
    elif market.vol is not None or market.has_jumps:
        raise InputError(
            "characteristic is the whole model, so the market must have no vol or jumps"
        )
    else:
        low, high = np.ravel(checks.real_array("moments", moments or (0, 1))).tolist()
        own, market = UserModel(characteristic, (low, high)), altered(market, vol=0.0)
    method = method and checks.choice("method", method, _NAMES)
    return chain_price(
        Chain(option, market), checks.tolerance_or_size(tol), method, own
    )


def greeks(option: Option, market: Market) -> Greeks:
    """Delta, gamma, theta, vega and rho, from the derivatives of the COS sum's terms.

    Vega is the derivative in the vol of the diffusion, which for Heston's model is √v0.

    Examples
    --------
    >>> from course_lib import European, Market
    >>> round(greeks(European("call", 100, 1), Market(100, 0.05, 0.2)).delta, 4)
    0.6368
    """
    return chain_greeks(Chain(option, market))


def chain_price(
    chain: Chain, tol: float | None, method: str | None = None, own: Model | None = None
) -> Result:
    """`price` for a chain that has been checked."""
    claims = Claims(chain)
    rounding = ROUNDING * (claims.units + claims.shares)
    allowed = ((tol or DEFAULT_TOL * claims.scales) - rounding) / claims.units
    out_of_reach = allowed < ROUNDING
    if out_of_reach.any() and not chain.lenient:
        raise ConvergenceError(f"tol={tol!r} is below the rounding in the sum")
    tols = np.minimum(np.maximum(allowed, ROUNDING), _LOOSEST_TOL)
    values, errors = claims.values(tols, method, own), rounding + tols * claims.units
    values[out_of_reach] = math.nan
    return Result(
        chain.spread(values.reshape(chain.shape)),
        chain.spread(errors.reshape(chain.shape)),
        _NAMES.get(method or "", "Fourier transform"),
    )


def chain_greeks(chain: Chain) -> Greeks:
    """`greeks` for a chain that has been checked."""
    claims = Claims(chain)
    value, slope, bend, ageing, vega = claims.sums(_for_greeks, 5, _GREEKS_TOL, 2)
    if np.isnan(value).any() and not chain.lenient:
        raise InputError("fourier's Greeks need a spot, an expiry and a vol above 0")
    _, spot, _, expiry, rate, dividend_yield, _ = claims.batch
    value, slope = value + claims.shares + claims.cash, slope + claims.shares
    theta = rate * value - (rate - dividend_yield) * slope - ageing
    found = np.array(
        [slope / spot, bend / spot**2, theta, vega, expiry * (slope - value)]
    )
    delta, gamma, *others = found.reshape(5, *chain.shape)
    columns = delta * claims.kept, gamma * claims.kept**2, *others
    return chain.greeks(map(chain.spread, columns))


def _for_greeks(model: Model, u: Complexes, expiry: float) -> Complexes:
    """φ, and its like for S·V_S and S²·V_SS, and for the slopes in expiry and vol."""
    factors = [u**0, 1j * u, -u * (u + 1j), *model.exponent_slopes(u, expiry)]
    values: Complexes = np.array(factors, dtype=complex) * model.characteristic(
        u, expiry
    )
    return values
