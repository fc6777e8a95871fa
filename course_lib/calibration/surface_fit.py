"""The SSVI surface that is nearest to a chain's implied vols."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from course_lib.calibration.pure_share import PureShare
from course_lib.calibration.quotes import nearest_europeans, weighted_chain
from course_lib.calibration.surface import VolSurface, cash_dividends, largest_size
from course_lib.checks import Vector
from course_lib.contracts.contract import Option
from course_lib.contracts.events import Exercise
from course_lib.errors import CalibrationWarning, InputError, UnsupportedError, warn
from course_lib.markets.market import Market
from course_lib.numerics.chains import without_vol

# Each expiry adds at least this vol's variance to the last, so no local vol is zero.
_LEAST_FORWARD_VOL = 0.01
# A bound matters if the vols would move by more than this without it.
_MATTERS = 1e-4
# A forward vol below this part of the implied vol is a hole in the local vol.
_HOLE = 0.25


@dataclass(frozen=True, eq=False)
class FittedSurface(VolSurface):
    """A `VolSurface` with its distance from the quotes that it was fitted to.

    Its local vol gives back the surface, and so misses the quotes by as much.

    Attributes
    ----------
    residuals : array
        Surface less quote, as decimal vols. NaN for a quote left out.
    rms_error : float
        The RMSE: the root of the weighted mean of the squared residuals.
    on_bounds : tuple of str
        Those of "tilt", "size", "decay" and "variances" that a bound kept from
        fitting better.
    """

    residuals: Vector = field(repr=False)
    rms_error: float
    on_bounds: tuple[str, ...] = ()


def fit_surface(
    vols: ArrayLike,
    option: Option,
    market: Market,
    *,
    weights: ArrayLike | None = None,
    on_error: str = "raise",
) -> FittedSurface:
    """The `VolSurface` that is nearest to a chain's implied vols, by least squares.

    The arguments are those of `calibrate`, but the options must be European. The market
    gives the forwards and the dividends. Every expiry gets the same shape of smile,
    which is seldom inside real spreads: look at the `residuals`, or use `fit_chain`.

    The worse that shape fits, the less the vol at the money is allowed to jump from one
    expiry to the next. A `CalibrationWarning` tells of a bound that held the fit back,
    or of a period with almost no vol.

    Examples
    --------
    >>> from course_lib import European, Market
    >>> chain = European("call", [80, 100, 120], [[0.5], [1]])
    >>> vols = [[0.25, 0.2, 0.17], [0.25, 0.21, 0.18]]
    >>> surface = fit_surface(vols, chain, Market(spot=100, rate=0))
    >>> round(surface.rho, 2), round(surface.rms_error, 4)
    (-0.58, 0.0007)
    """
    chain, weight = weighted_chain(
        option, without_vol(market), on_error, "vols", vols, weights, are_vols=True
    )
    if (deal := chain.longest_deal) and Exercise in deal.trades[0].kinds:
        raise UnsupportedError(
            f"fit_surface takes European options, got {type(option).__name__}; "
            "fit_chain takes the early exercise out of American quotes"
        )
    _, spot, strike, expiry, rate, income, _ = nearest_europeans(chain).batch
    distances = np.log(strike / spot) - (rate - income) * expiry
    k, times, quoted = (
        np.broadcast_to(column, chain.shape).ravel()[weight > 0]
        for column in (distances, expiry, chain.quotes["vols"])
    )
    # SciPy's test of the gradient is absolute, so the weights' scale must not matter.
    roots, share = np.sqrt(weight[weight > 0] / weight.max(initial=0)), None
    if cash_dividends(market, last := times.max(initial=0)):
        share = PureShare(without_vol(market), last)
        k, pure = share.log_moneyness(k, times), share.pure_vols(quoted, k, times)
        if (is_low := np.isnan(k + pure)).any():
            lows = np.broadcast_to(strike, chain.shape).ravel()[weight > 0][is_low]
            raise InputError(
                "the share cannot fall below the value of its cash dividends to come, "
                f"so no surface has such vols at strikes as low as {lows.max():g}; "
                "give them a weight of 0"
            )
        # What counts is the miss in the share's vol.
        roots, quoted = roots * quoted / pure, pure
    found, on_bounds = _nearest(quoted, k, times, roots)
    fitted = replace(found, share=share).vol(distances, expiry)
    errors = np.broadcast_to(fitted - chain.quotes["vols"], chain.shape)
    rms_error = math.sqrt(np.nansum(weight * errors.ravel() ** 2) / weight.sum())
    surface = FittedSurface(
        found.expiries, found.variances, found.tilt, found.size, found.decay,
        np.array(chain.spread(errors)), rms_error, on_bounds, share=share,
    )  # fmt: skip
    _warn_of_doubts(surface)
    return surface


def _nearest(
    vols: Vector, k: Vector, times: Vector, roots: Vector
) -> tuple[VolSurface, tuple[str, ...]]:
    """The best surface, and the names of the parameters that a bound held back."""
    from scipy.optimize import least_squares

    expiries, smile = np.unique(times, return_inverse=True)
    if len(vols) < len(expiries) + 2:
        raise InputError(
            f"a smile needs two more quotes than expiries, got {len(vols)}"
        )
    gaps = np.diff(expiries, prepend=0.0)
    # Squared, the jumps add up to the integral of (dσ / d ln t)² for the forward vol σ.
    spacings = np.sqrt(np.diff(np.log(expiries - gaps / 2)))

    def surface(point: Vector) -> VolSurface:
        rho, part, decay = point[:3].tolist()
        variances = np.cumsum(gaps * point[3:] ** 2)
        return VolSurface(expiries, variances, rho, part * largest_size(rho), decay)

    def misses(point: Vector) -> Vector:
        return np.asarray(surface(point).vol(k, times) - vols)

    def penalised(point: Vector, stiffness: float) -> Vector:
        jumps = np.diff(point[3:]) / spacings
        return np.append(roots * misses(point), stiffness * jumps)

    ones, typical = np.ones(len(expiries)), np.median(vols)
    start = [-0.3, 0.5, 0.3, *ones * max(typical, 2 * _LEAST_FORWARD_VOL)]
    low, high = [-0.99, 0, 0, *ones * _LEAST_FORWARD_VOL], [0.99, 1, 0.5, *ones * 20]
    free = least_squares(penalised, start, bounds=(low, high), args=(0.0,)).x
    # A smile of the wrong shape drags its own level, by more or less as its strikes
    # reach further. Between close expiries that would swamp the forward variance.
    errors = misses(free)
    levels = np.bincount(smile, roots**2 * errors) / np.bincount(smile, roots**2)
    misshapen = np.linalg.norm(roots * (errors - levels[smile])) / len(expiries) ** 0.5
    stiffness = misshapen / typical
    best = least_squares(penalised, free, bounds=(low, high), args=(stiffness,))
    if not best.success:
        warn("the surface's fit has not converged", CalibrationWarning)
    names = np.array(["tilt", "size", "decay", *["variances"] * len(expiries)])
    held = _held_back(best, low, high, _MATTERS * float(np.linalg.norm(roots)))
    return surface(best.x), tuple(dict.fromkeys(names[held].tolist()))


def _held_back(best: Any, low: ArrayLike, high: ArrayLike, least: float) -> list[int]:
    """The parameters on a bound whose release would move the residuals by `least`."""
    on_bound = np.isclose(best.x, low, atol=1e-4) | np.isclose(best.x, high, atol=1e-4)
    held = []
    for i in np.flatnonzero(on_bound).tolist():
        slopes = best.jac[:, ~on_bound | (np.arange(len(on_bound)) == i)]
        step = np.linalg.lstsq(slopes, best.fun, rcond=1e-6)[0]
        if np.linalg.norm(slopes @ step) > least:
            held.append(i)
    return held


def _warn_of_doubts(surface: FittedSurface) -> None:
    if surface.on_bounds:
        warn(
            f"the surface's fit stopped on a bound: {', '.join(surface.on_bounds)}. "
            f"It misses the quotes by {100 * surface.rms_error:.2g} points of vol; "
            "fit_chain has a freer shape",
            CalibrationWarning,
        )
    starts, ends = surface.expiries[:-1], surface.expiries[1:]
    w, _, _, w_t = surface.variance_and_slopes(0.0, times := np.linspace(starts, ends))
    ratios = np.sqrt(w_t * times / w).min(axis=0)
    if (ratios < _HOLE).any():
        i = ratios.argmin()
        warn(
            f"between the expiries {starts[i]:.4g} and {ends[i]:.4g} the variance at "
            f"the money hardly grows, so the local vol falls to about {ratios[i]:.0%} "
            "of the implied; look for a calendar arbitrage in their quotes",
            CalibrationWarning,
        )
