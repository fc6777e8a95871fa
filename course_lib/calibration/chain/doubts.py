"""What a fit to a chain must own up to."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from course_lib.calibration.chain.rounds import Rounds

# A good fit is inside this part of the spreads.
_GOOD = 0.9
# No period has a vol at the money below this part of the usual one.
_COLLAPSED = 0.25
# Between expiries a yield may move the forward by this part of it, and this a year.
_USUAL_DROP, _USUAL_YIELD = 0.005, 0.15


def of_forwards(fit: Rounds) -> Iterator[str]:
    times = np.array([0.0, *(forward.expiry for forward in fit.forwards)])
    if times[-1] < fit.vol.ends[-1]:
        later = f" after {times[-1]:.4g} years" if fit.forwards else ""
        guess = "the dividends there are a guess" if later else "no dividends are paid"
        yield f"no expiry{later} has bids for both calls and puts, so {guess}"
    drops = np.diff(fit.trade.yields.accrued(times))
    if (is_odd := abs(drops) > _USUAL_DROP + _USUAL_YIELD * np.diff(times)).any():
        j = int(is_odd.argmax())
        yield (
            f"from {times[j]:.4g} to {times[j + 1]:.4g} years the implied yield moves "
            f"the forward by {-drops[j]:+.1%}; look for "
            + "a spot from another moment, " * (j == 0)
            + "a dividend missing from ex_dates, or a high fee to borrow the share"
        )


def of_vol(fit: Rounds) -> Iterator[str]:
    """A stale expiry can leave next to no variance for a period beside it."""
    ends = fit.vol.ends
    vols = np.array([fit.vol(np.array(fit.trade.forward(end)), end) for end in ends])
    if vols[j := int(vols.argmin())] < _COLLAPSED * np.median(vols):
        yield (
            f"from {(0, *ends)[j]:.4g} to {ends[j]:.4g} years the local vol at the "
            f"money falls to {vols[j]:.1%}; one of those expiries may be stale"
        )


def of_misses(is_near: Any, is_twin: Any) -> Iterator[str]:
    """From whether the model is in each spread, and which were not aimed at."""
    if (aimed := is_near[~is_twin]).mean() < _GOOD:
        yield (
            f"the fit clearly misses {np.sum(~aimed)} of the {len(aimed)} spreads "
            "that it aims at; they may be stale, hold an arbitrage, or need a jump"
        )
    elif is_near.mean() < _GOOD:
        yield (
            f"the fit clearly misses {np.sum(~is_near)} of all {len(is_near)} "
            "spreads; check the spot, rate, exercise and ex_dates"
        )
