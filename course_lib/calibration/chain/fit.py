"""From a chain's bids and asks to a market whose prices lie between them."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from course_lib import checks
from course_lib.calibration.chain import doubts
from course_lib.calibration.chain.cleaning import (
    check_kinds,
    check_table,
    checked_ex_dates,
    checked_quotes,
    faults,
)
from course_lib.calibration.chain.rounds import Rounds
from course_lib.errors import CalibrationWarning, InputError, warn, warn_if_given
from course_lib.markets.curves import Curve
from course_lib.markets.dividends import CashDividend
from course_lib.markets.market import Market

if TYPE_CHECKING:
    import pandas as pd

# About the error in the grids' prices, as a part of the spot.
_RESOLVED = 1e-5


@dataclass(frozen=True, repr=False, eq=False)
class ChainFit:
    """What `fit_chain` found.

    Attributes
    ----------
    market : Market
        The spot and the rate as given, the implied dividends or yield, and a local vol.
        It prices any contract. After the last expiry the vol and the trend of the yield
        go on, and no more dividends are paid.
    quotes : DataFrame
        Every row that was given, with five more columns. `model` is its price in the
        market, and `error` how far extrapolation moved that. `premium` is the part due
        to early exercise. `inside` says whether it is from the bid to the ask.
        `left_out` says why the vol was not fitted to the row, and is "" if it was.
    forwards : DataFrame
        By expiry, the `forward` that parity gives, and the `leeway` of its spreads.
    converged : bool
    """

    market: Market
    quotes: "pd.DataFrame"
    forwards: "pd.DataFrame"
    converged: bool

    def __repr__(self) -> str:
        reasons, yields = self.quotes["left_out"], self.market.dividend_yield
        inside = self.quotes["inside"][
            (self.quotes["bid"] > 0) & (self.quotes["ask"] > 0)
        ]
        lines = [
            f"A local vol fitted to {(reasons == '').sum()} of {len(reasons)} quotes, "
            f"and inside {inside.mean():.1%} of all two-sided ones"
            + ", not converged"
            * (not self.converged)
        ]
        counts = reasons[reasons != ""].value_counts()
        lines += [f"{count} left out: {why}" for why, count in counts.items()]
        for paid in cast(tuple[CashDividend, ...], self.market.dividends):
            lines.append(f"a dividend of {paid.amount:.3f} at {paid.time:.3f} years")
        if isinstance(yields, Curve):
            last = self.forwards.index[-1]
            lines.append(f"a yield of {yields.zero_rate(last):.2%} to {last:.3f} years")
        return "\n  ".join(lines)


def fit_chain(
    quotes: "pd.DataFrame",
    *,
    spot: float,
    rate: float | Curve,
    exercise: str = "european",
    ex_dates: Any = (),
) -> ChainFit:
    """Find a market, free of arbitrage, whose prices are inside a chain's spreads.

    Parity near the money gives each expiry's forward, once any premium for early
    exercise is taken out. The local vol is a cubic spline in the spot from each expiry
    to the next, as smooth as the spreads allow. It is fitted to the quotes that are out
    of the money, and a bid of zero leaves only the ask to respect.

    A `CalibrationWarning` says if many spreads are missed, if the forwards are odd or
    cannot be found, if the vol collapses, or if the fit has not converged.

    Parameters
    ----------
    quotes : DataFrame
        With the columns `kind`, `strike`, `expiry`, `bid` and `ask`, as `read_chain`
        gives them. Where an expiry has more than one `root`, the best quoted is used.
    rate : float or Curve
        It is taken as given. If the dealers' rate differs, so will the implied yield.
    exercise : "european" or "american"
    ex_dates : list
        When the share goes ex-dividend: in years, or as dates if `read_chain` knew the
        day. The amounts are implied, and are equal where no expiry comes between two.
        A yield takes up what they leave unexplained, which with no dates is everything.
        An amount is no surer than the `forwards` on each side of it, and a rate that is
        not the dealers' can move it further.

    Examples
    --------
    >>> import pandas as pd
    >>> from course_lib import American, CashDividend, price
    >>> chain = pd.DataFrame({"kind": ["call", "put"] * 3, "expiry": 0.5})
    >>> chain["strike"] = [90, 90, 100, 100, 110, 110]
    >>> options = American(chain["kind"], chain["strike"], chain["expiry"])
    >>> true = price(options, Market(100, 0.05, 0.3, dividends=[CashDividend(0.25, 2)]))
    >>> chain["bid"], chain["ask"] = true.value - 0.02, true.value + 0.02
    >>> fit_chain(chain, spot=100, rate=0.05, exercise="american", ex_dates=[0.25])
    A local vol fitted to 3 of 6 quotes, and inside 100.0% of all two-sided ones
      3 left out: in the money
      a dividend of 2.000 at 0.250 years
    """
    import pandas as pd

    spot = checks.number("spot", spot, above=0)
    rate = rate if isinstance(rate, Curve) else checks.number("rate", rate)
    style = checks.choice("exercise", exercise, ("european", "american"))
    check_table(quotes)
    whole, dates = checked_quotes(quotes, spot), checked_ex_dates(ex_dates, quotes)
    reasons = faults(whole, quotes)
    if not len(rows := np.flatnonzero(reasons == "")):
        raise InputError(f"no quote can be used: {'; '.join(sorted(set(reasons)))}")
    sound, options = whole.where(rows).unlocked(), whole.where(whole.is_option)
    check_kinds(sound)
    bare, ahead = Market(spot, rate, 0.0), np.sort([t for t in dates if t > 0])
    fit = Rounds(sound, options.expiry, bare, style == "american", ahead)
    converged = fit.run()

    reasons[rows[fit.is_twin]] = "in the money"
    reasons[rows[~fit.is_twin][fit.is_outlier]] = "an outlier, far from the others"
    found = np.full((3, len(quotes)), np.nan)
    found[:, whole.is_option] = fit.prices(options)
    model, premium, error = found
    inside = (whole.bid <= model) & (model <= whole.ask)
    table = quotes.assign(
        model=model, error=error, premium=premium, inside=inside, left_out=reasons
    )

    # Prices with no spread could never be inside, so allow what the fit can resolve.
    room = sound.half_spread + _RESOLVED * spot
    has_bid, is_near = sound.bid > 0, abs(model[rows] - sound.mid) <= room
    for doubt in (
        *doubts.of_forwards(fit),
        *doubts.of_vol(fit),
        *doubts.of_misses(is_near[has_bid], fit.is_twin[has_bid]),
        *["the fit has not converged; see its quotes"] * (not converged),
    ):
        warn(doubt, CalibrationWarning)
    paid = {dividend.time for dividend in fit.market.dividends}
    idle = [date for time, date in dates.items() if time not in paid]
    warn_if_given("no forward is quoted across those dates", ex_dates=idle or None)
    forwards = pd.DataFrame(fit.forwards, columns=["expiry", "forward", "leeway"])
    return ChainFit(fit.market, table, forwards.set_index("expiry"), converged)
