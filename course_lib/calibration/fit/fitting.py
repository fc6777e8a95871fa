"""Fitting a model's parameters to quotes, by least squares."""

import math
from collections.abc import Collection

import numpy as np
from numpy.typing import ArrayLike

from course_lib import checks
from course_lib.calibration.fit.correction import MOST_ROUNDS, corrected_fit
from course_lib.calibration.fit.misfit import Misfit
from course_lib.calibration.fit.parameters import (
    OTHER_STARTS,
    decoded,
    free_parameters,
    on_bounds,
    with_parameters,
)
from course_lib.calibration.fit.result import Fit
from course_lib.calibration.fit.reusable import without_columns
from course_lib.calibration.fit.search import MOST_STEPS, best_fit
from course_lib.calibration.fit.uncertainty import Uncertainty
from course_lib.calibration.quotes import is_european, weighted_chain
from course_lib.contracts.contract import Option
from course_lib.errors import CalibrationWarning, InputError, warn
from course_lib.markets.market import Market
from course_lib.numerics.chains import check_one_share


def calibrate(
    quotes: ArrayLike,
    option: Option,
    market: Market,
    *,
    quoted: str = "vol",
    weights: ArrayLike | None = None,
    fixed: Collection[str] = (),
    on_error: str = "raise",
) -> Fit:
    """Fit Black-Scholes, Merton's or Kou's jumps, Heston or Bates to a chain's quotes.

    The search starts from `market` or from typical parameters, whichever fits better,
    and tries the other too if it stops on a bound, does not converge or leaves a
    parameter undetermined. Merton's jumps can leave several valleys, so with them it
    always tries both starts and four more. A `CalibrationWarning` says if the best
    fit is doubtful, or if its market has to keep a column of the chain's.

    Early exercise and cash dividends need grids. The search then runs on Europeans with
    the same forwards, which a few rounds of true prices correct. Those are good to a
    twentieth of a typical residual, but to between 1e-4 and 1e-5 of the money involved.
    Allow 2 to 13 times as long as `price` takes for the chain: for 28 American puts,
    about 4 s under Heston's model and 12 s under Bates's.

    Parameters
    ----------
    quotes : array
        One for each contract: Black-Scholes implied vols as decimals, or prices if
        `quoted` is "price". A vol is what `implied_vol` gives for this very contract
        and market. An American option at its exercise value has the vol 0, which says
        nothing and gets no weight. If the model's price is that value, its vol is the
        one nearest to the quote that gives it.
    option : European, American or Bermudan
    market : Market
        Its vol and jumps name the model, and are the starting guess. It may have
        curves and dividends of either kind.
    weights : array, optional
        The sum of weight × residual² is minimised.
    fixed : list of str
        The parameters to keep as they are in `market`, such as ["kappa"].
    on_error : "raise" or "nan"
        Whether a row with a missing value, or a price outside the no-arbitrage bounds,
        is an error, or is left out.

    Examples
    --------
    >>> from course_lib import European, Market
    >>> chain = European("call", strike=[90, 100, 110], expiry=1)
    >>> calibrate([0.23, 0.2, 0.17], chain, Market(spot=100, rate=0.03, vol=0.3))
    Black-Scholes fitted to 3 quotes, with a root mean square error of 0.0245
      vol = 0.2 ± 0.039
    """
    quoted = checks.choice("quoted", quoted, ("vol", "price"))
    check_one_share(option, market)
    start = free_parameters(market, fixed)
    chain, row_weights = weighted_chain(
        option, market, on_error, "quotes", quotes, weights, quoted == "vol"
    )
    roots = np.sqrt(row_weights)
    if (count := int(np.count_nonzero(roots))) < len(start):
        raise InputError(
            f"{len(start)} parameters need at least as many quotes, got {count}; hold "
            "some with fixed=[...]"
        )
    misfit = Misfit(chain, quoted, list(start), roots)
    others = OTHER_STARTS.get(type(market.jumps), [])
    # Under Black-Scholes every contract's vol is the model's own.
    is_flat = quoted == "vol" and list(start) == ["vol"] and not market.has_jumps
    if is_european(chain) or is_flat:
        best, is_settled = best_fit(misfit, start, others), True
        point = best.x
    else:
        best, point, is_settled = corrected_fit(misfit, chain, start, others)
    found, squares = decoded(start, point), float(np.sum(misfit.residuals(point) ** 2))
    uncertainty = Uncertainty(misfit, point)
    fit = Fit(
        without_columns(
            with_parameters(market, found), option.expiry, is_european(chain)
        ),
        np.asarray(chain.spread(misfit.at(point)[0].reshape(chain.shape))),
        found,
        uncertainty,  # type: ignore[arg-type]  # it gives the errors when they are read
        uncertainty.correlation,
        squares,
        count,
        math.sqrt(squares / row_weights.sum()),
        best.status > 0 and is_settled,
        on_bounds(found),
    )
    _warn_if_doubtful(fit, misfit.unresolved(point), is_settled)
    return fit


def _warn_if_doubtful(fit: Fit, unresolved: int, is_settled: bool) -> None:
    if unresolved:
        warn(
            f"the model's price of {unresolved} of the quotes is too near 0 to give a "
            "vol, so their residuals mean little; leave out the farthest strikes",
            CalibrationWarning,
        )
    if not is_settled:
        warn(
            f"the true prices and the search disagree after {MOST_ROUNDS} rounds, "
            "so the residuals are true but may not be the least; hold a parameter with "
            "fixed=[...], or leave out the options deepest in the money",
            CalibrationWarning,
        )
    elif not fit.converged:
        warn(
            f"the fit has not converged in {MOST_STEPS} steps; start again from its "
            "market, or hold a parameter with fixed=[...]",
            CalibrationWarning,
        )
    if fit.on_bounds:
        listed = ", ".join(f"{n}={fit.parameters[n]:.4g}" for n in fit.on_bounds)
        warn(f"the fit stopped on a bound: {listed}", CalibrationWarning)
