"""From a chain's bids and asks to a market whose prices lie between them."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from course_lib import checks
from course_lib.calibration.chain.cleaning import (
    Quotes,
    check_kinds,
    checked_ex_dates,
    checked_quotes,
    checked_table,
    faults,
)
from course_lib.calibration.chain.rounds import Rounds
from course_lib.errors import CalibrationWarning, InputError, warn, warn_if_given
from course_lib.markets.curves import Curve
from course_lib.markets.market import Market

if TYPE_CHECKING:
    import pandas as pd

# A good fit is inside this part of the spreads that it aims at, and of all the spreads.
_GOOD_AIMED, _GOOD_ALL = 0.9, 0.75
# Between expiries a yield may move the forward by this part of it, and this a year.
_USUAL_DROP, _USUAL_YIELD = 0.005, 0.15


@dataclass(frozen=True, repr=False, eq=False)
class ChainFit:
    """What `fit_chain` found.

    Attributes
    ----------
    market : Market
        The spot and the rate as given, the implied dividends or yield, and a local vol.
        It prices any contract. After the last expiry, the vol and the mean yield go on.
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
        reasons, dividends = self.quotes["left_out"], self.market.dividends
        used = self.quotes[(reasons == "") & (self.quotes["bid"] > 0)]
        counts = reasons[reasons != ""].value_counts()
        return "\n".join([
            f"A local vol fitted to {(reasons == '').sum()} of {len(reasons)} quotes, "
            f"and inside {used['inside'].mean():.1%} of those with a bid"
            + ", not converged" * (not self.converged),
            *(f"  {count} left out, {why}" for why, count in counts.items()),
            *(f"  a dividend of {d.amount:.3f} at {d.time:.3f}" for d in dividends),  # type: ignore[union-attr]
        ])  # fmt: skip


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
    cannot be found, or if the fit has not converged.

    Parameters
    ----------
    quotes : DataFrame
        With the columns `kind`, `strike`, `expiry`, `bid` and `ask`, as `read_chain`
        gives them.
    rate : float or Curve
        It is taken as given. If the dealers' rate differs, so will the implied yield.
    exercise : "european" or "american"
    ex_dates : list
        When the share goes ex-dividend: in years, or as dates if `read_chain` knew the
        day. The amounts are implied, and are equal where no expiry comes between two.
        A yield takes up what they leave unexplained, which with no dates is everything.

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
    A local vol fitted to 3 of 6 quotes, and inside 100.0% of those with a bid
      3 left out, in the money
      a dividend of 2.000 at 0.250
    """
    import pandas as pd

    spot = checks.number("spot", spot, above=0)
    rate = rate if isinstance(rate, Curve) else checks.number("rate", rate)
    style = checks.choice("exercise", exercise, ("european", "american"))
    table = checked_table(quotes)
    whole, times = checked_quotes(table, spot), checked_ex_dates(ex_dates, table)
    reasons = faults(whole)
    if not (is_sound := reasons == "").any():
        raise InputError(f"no quote can be used: {'; '.join(sorted(set(reasons)))}")
    sound, options = whole.where(is_sound), whole.where(whole.is_option)
    check_kinds(sound)
    bare = Market(spot, rate, vol=0.0)
    fit = Rounds(sound, options.expiry, bare, style == "american", times)
    converged = fit.run()

    twins, aimed = (
        np.flatnonzero(is_sound)[each] for each in (fit.is_twin, ~fit.is_twin)
    )
    reasons[twins] = "in the money"
    reasons[aimed[fit.is_outlier]] = "an outlier: far from the surface of the others"
    found = np.full((3, len(table)), np.nan)
    found[:, whole.is_option] = fit.prices(options)
    model, premium, error = found
    inside = (whole.bid <= model) & (model <= whole.ask)
    table = table.assign(
        model=model, error=error, premium=premium, inside=inside, left_out=reasons
    )
    misses = abs(model - whole.mid)
    is_near = inside | (misses < error)
    is_near[aimed] = misses[aimed] <= fit.widths()
    _warn_of_misses(whole, is_near, aimed, twins)
    _warn_of_forwards(fit, times)
    if not converged:
        warn("the fit has not converged; see its quotes", CalibrationWarning)
    forwards = pd.DataFrame(fit.forwards, columns=["expiry", "forward", "leeway"])
    return ChainFit(fit.market, table, forwards.set_index("expiry"), converged)


def _warn_of_misses(quotes: Quotes, is_near: Any, aimed: Any, twins: Any) -> None:
    for rows, good, causes in (
        (aimed, _GOOD_AIMED, "they may hold an arbitrage, or be of different moments"),
        (np.append(aimed, twins), _GOOD_ALL, "check the rate, exercise and ex_dates"),
    ):
        bid = rows[quotes.bid[rows] > 0]
        if (part := is_near[bid].mean()) < good:
            warn(
                f"the fit is inside only {part:.0%} of {len(bid)} spreads; {causes}",
                CalibrationWarning,
            )
            return


def _warn_of_forwards(fit: Rounds, ex_dates: Any) -> None:
    if not fit.forwards:
        warn(
            "no expiry has bids for enough calls and puts to give a forward, so the "
            "share is taken to pay no dividends",
            CalibrationWarning,
        )
    unseen = ex_dates[len(fit.market.dividends) :].tolist()
    warn_if_given("no forward is quoted that late", ex_dates=unseen or None)
    times = np.array([0.0, *(forward.expiry for forward in fit.forwards)])
    drops = np.diff(fit.trade.yields.accrued(times))
    for j in np.flatnonzero(abs(drops) > _USUAL_DROP + _USUAL_YIELD * np.diff(times))[
        :1
    ]:
        cause = "a dividend" if j else "a spot from another moment, or a dividend"
        warn(
            f"from {times[j]:.4g} to {times[j + 1]:.4g} years the implied yield moves "
            f"the forward by {-drops[j]:+.1%}; look for {cause} missing from ex_dates",
            CalibrationWarning,
        )
