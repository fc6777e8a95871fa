"""Dupire's forward equation: every strike and expiry in one march.

It is the Fokker-Planck equation for the density, integrated twice in the strike.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import cast

import numpy as np

from course_lib import checks, fd
from course_lib.analytic.batch import Europeans
from course_lib.calibration.pure_share import spot_and_curves
from course_lib.checks import Vector
from course_lib.contracts.contract import SAME_DATE, Option
from course_lib.contracts.events import Dividend
from course_lib.contracts.payoffs import CallOrPut
from course_lib.errors import ConvergenceError, UnsupportedError
from course_lib.markets.market import Market
from course_lib.models.local_vol import LocalVol
from course_lib.numerics.chains import Chain
from course_lib.numerics.interpolation import local_polynomial
from course_lib.numerics.methods import unknown_event
from course_lib.numerics.refinement import (
    Convergence,
    extrapolated,
    first_within,
    with_errors,
)
from course_lib.results import Result
from course_lib.trade.trade import Trade

_DEFAULT_TOL, _METHOD = 1e-6, "Dupire's forward equation"
# The coarsest grid's gap in the stretched coordinate, and its steps up to the last
# expiry. Each of the others has half the gaps of the one before.
_FIRST_GAP, _FIRST_STEPS, _GRIDS = 0.2, 16, 7
# A narrow bump in the vol starts the run on a finer grid. This one takes 300 MB.
_MOST_HALVINGS = 8
# Extrapolated prices are of fourth order at best, and less where the vol has corners.
_CONVERGENCE = Convergence(slowest=2, fastest=16)
# An extrapolation takes two grids, and each change from it one more.
_LEAST_GRIDS = 2 + _CONVERGENCE.memory


def forward_problem(
    vol: LocalVol, forward: Callable[[float], float], strikes: Vector, times: Vector
) -> fd.Problem:
    """c_T = ½σ²x² c_xx, for the call c in units of D·F, at the strikes x = K/F."""

    def equation(time: float) -> fd.Equation:
        vols = vol.at(strikes * forward(time), time)
        return fd.Equation(0.5 * (vols * strikes) ** 2, 0 * strikes, 0.0)

    today = CallOrPut(-1.0, 1.0)(strikes)
    lower, upper = fd.Boundary(lambda _: today[0]), fd.Boundary(lambda _: 0.0)
    return fd.Problem(strikes, times, equation, today, lower, upper)


def forward_prices(
    option: Option, market: Market, *, tol: float | None = None, on_error: str = "raise"
) -> Result:
    """A chain of European options under a local vol, all from one march on each grid.

    `tol` is by default 1e-6 of the spot. The market may have curves and dividends, but
    no columns. With `on_error="nan"`, a row with a missing value gives NaN. A price
    that is not well above `tol` says nothing of its implied vol.

    Examples
    --------
    >>> from course_lib import European, LocalVol, Market
    >>> market = Market(100, 0.05, LocalVol(lambda spots, time: 0.2))
    >>> round(forward_prices(European("call", [90, 110], [[0.5], [1]]), market), 3)
    array([[13.499,  2.906],
           [16.699,  6.04 ]])
    """
    chain = Chain(option, market, on_error)
    rows = Europeans.of_chain(chain, _not_european)
    if rows is None or not isinstance(market.vol, LocalVol) or market.has_jumps:
        raise UnsupportedError(
            "the forward equation takes European options under a LocalVol, with no "
            "jumps; use course_lib.price"
        )
    spot = spot_and_curves(market)[0]
    tol = checks.tolerance_or_size(tol) or _DEFAULT_TOL * spot
    checks.column("expiry", option.expiry, above=0)
    if (deal := chain.longest_deal) is None:
        return Result(chain.spread(np.empty(chain.shape)), 0.0, "no contracts")
    sign, strike, expiry = np.broadcast_arrays(
        rows.payoff.sign, rows.payoff.strike, rows.expiry
    )
    trade = deal.trades[0]
    if not trade.forward(trade.expiry):
        raise UnsupportedError(
            "the forward equation needs a forward above 0, and the cash dividends come "
            "to more than the share is worth; use course_lib.price"
        )
    dates, which = np.unique(expiry, return_inverse=True)
    forward = np.array([trade.forward(t / (1 - SAME_DATE)) for t in dates])[which]
    unit, x = forward * trade.discount(expiry), strike / forward
    # Each of the grid's two ends costs at most a hundredth of the tolerance.
    tail = math.log(100 * max(unit.max() / tol, 10))
    on_grids = (
        Result(unit * (calls - (sign < 0) * (mean - x)), tol / 50, _METHOD)
        for calls, mean in _calls(trade, x, expiry, tail)
    )
    try:
        found = first_within(tol, with_errors(extrapolated(on_grids, 2), _CONVERGENCE))
    except ConvergenceError as error:
        raise ConvergenceError(f"{error}, or use course_lib.price") from None
    # A share that cannot pay a dividend in full has a mean above its forward.
    least = np.maximum(sign * unit * (1 - x), 0) * ((sign > 0) | (not trade.pays_cash))
    return Result(chain.spread(np.maximum(found.value, least)), found.error, _METHOD)


def _not_european(trade: Trade) -> str | None:
    is_plain = isinstance(trade.payoff, CallOrPut)
    return unknown_event(trade, Dividend) if is_plain else "it is no call or put"


def _calls(
    longest: Trade, x: Vector, expiry: Vector, tail: float
) -> Iterator[tuple[Vector, Vector]]:
    """The calls and the means of S/F on ever finer grids, each with a node at x = 1."""
    spot, last = longest.spot, longest.expiry
    carry = math.log(longest.forward(last) / spot) / last
    vol = cast(LocalVol, longest.model.surveyed_in_spot(spot, carry, last, tail))
    # These nodes move with the forward, so none can stay on a discontinuity of the vol.
    if vol.discontinuities:
        raise ConvergenceError(
            "the forward equation needs a vol that is continuous in the spot, and this "
            f"one jumps at {vol.discontinuities[0]:g}"
        )
    stops = [t for t, _ in longest.dates if not np.isclose(expiry, t, 1e-9, 0).any()]
    ends = np.unique([0.0, *expiry.ravel(), *stops])
    dividends = {
        int(ends.searchsorted(time * (1 - SAME_DATE))): dividend
        for time, dividend in longest.dividends.items()
    }
    is_break = np.isclose(ends[:, None], vol.breaks, 1e-9, 0).any(axis=1)
    width = vol.deviation(expiry.min(), spot)
    if not width:
        raise UnsupportedError(
            "the forward equation needs a vol above 0 before the first expiry; use "
            "course_lib.price"
        )
    reaches = [longest.reach(tail, side) for side in (-1, 1)]
    if longest.pays_cash:
        # Cash takes low prices to 0, and high ones further from the forward.
        reaches = [tail, reaches[1] + (longest.mean_carry - carry) * last]
    below, above = (math.ceil(math.asinh(r / width) / _FIRST_GAP) + 1 for r in reaches)
    # Steps are even in √t, since the kink spreads at that pace.
    roots = np.sqrt(ends)
    counts = np.ceil(_FIRST_STEPS * np.diff(roots) / roots[-1]).astype(int) + 1
    first = math.ceil(math.log2(max(_FIRST_GAP / vol.narrowest, 1)))
    if first + _LEAST_GRIDS > _MOST_HALVINGS + 1:
        raise ConvergenceError(
            "the vol has a peak or dip that is too narrow for these grids"
        )
    for finer in 2 ** np.arange(first, min(first + _GRIDS, _MOST_HALVINGS + 1)):
        stretched = _FIRST_GAP / finer * np.arange(-below * finer, above * finer + 1)
        strikes = np.exp(width * np.sinh(stretched))
        levels = np.append(0, np.cumsum(counts * finer))
        times = np.interp(np.arange(levels[-1] + 1), levels, roots) ** 2
        drops = {int(levels[i]): dividend for i, dividend in dividends.items()}
        surface = _march(longest, vol, strikes, times, drops, levels[is_break].tolist())
        calls, means = np.zeros(x.shape), np.empty(x.shape)
        for level, end in zip(levels[1:], ends[1:], strict=True):
            means[expiry == end] = surface[level][0] + strikes[0]
            rows = (strikes[0] < x) & (x < strikes[-1]) & (expiry == end)
            calls[rows] = local_polynomial(strikes, surface[level], x[rows], 6)
        yield np.where(x <= strikes[0], means - x, calls), means


def _march(
    trade: Trade,
    vol: LocalVol,
    strikes: Vector,
    times: Vector,
    dividends: dict[int, Dividend],
    breaks: list[int],
) -> list[Vector]:
    """The calls at each of `times`, after the dividend at that level, if any."""
    surface, prepaid = [CallOrPut(-1.0, 1.0)(strikes)], trade.spot

    def forward(time: float) -> float:
        return float(prepaid * math.exp(trade.log_growth(time)))

    for start, end in pairwise(sorted({0, *dividends, len(times) - 1})):
        calls = surface.pop()
        problem = replace(
            forward_problem(vol, forward, strikes, times[start : end + 1]),
            initial=calls,
            lower=fd.Boundary(partial(np.full_like, fill_value=calls[0])),
            # A vol that rises abruptly can find the kink still sharp, so damp it again.
            jumps={level - start: np.copy for level in breaks if start < level < end},
        )
        surface += list(fd.solve_problem(problem, rannacher=2).values)
        if dividend := dividends.get(end):
            # The call at K is now what the call at K + cash was.
            before = forward(times[end])
            left = dividend.after(before) / (dividend.keep * before)
            shifted = left * strikes + 1 - left
            surface[-1] = local_polynomial(strikes, surface[-1], shifted, 6) / left
            prepaid *= dividend.keep * left
    return surface
