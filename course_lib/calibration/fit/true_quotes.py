"""What a model says of quotes that no transform prices, and how that moves with it."""

import math
from collections import defaultdict
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from course_lib import fd, fourier
from course_lib.calibration.fit.parameters import Parameters, with_parameters
from course_lib.calibration.quotes import nearest_europeans
from course_lib.checks import Vector, altered
from course_lib.contracts.contract import Option
from course_lib.contracts.options import European
from course_lib.errors import ConvergenceError
from course_lib.fd.abilities import is_on_plane
from course_lib.markets.market import Market
from course_lib.numerics.chains import Chain, without_vol
from course_lib.numerics.refinement import error_of
from course_lib.numerics.workload import Progress
from course_lib.pricing.implied import Search
from course_lib.pricing.prices import deal_price
from course_lib.results import Result
from course_lib.trade.deal import deal_of
from course_lib.trade.trade import Trade

# The accuracy of a rough price, as a fraction of the money involved.
ROUGH = 1e-4
# Coarse grids of one size, whose prices move smoothly with the parameters.
_PLANE: dict[str, Any] = {"space_steps": (120, 20), "time_steps": 48}
_LINE: dict[str, Any] = {
    "space_steps": 480, "time_steps": 48, "grid": "sinh", "graded": True,
    "smoothing": True, "rannacher": 2,
}  # fmt: skip


class Verdict(NamedTuple):
    """Model less quote, its error, and the vega, which for a quoted price is 1.

    The vega is 0 if the option is worth no more than it would be with no vol.
    """

    residual: float
    error: float
    vega: float


class Row(NamedTuple):
    """One quote, with its market, and the spot that is left after its dividends."""

    quote: float
    option: Option
    market: Market
    bare_spot: float

    def trade(self, parameters: Parameters) -> Trade:
        return deal_of(self.option, with_parameters(self.market, parameters)).trades[0]

    def at_vol(self, vol: float, accuracy: float) -> Result:
        """The price under Black-Scholes."""
        return _price(self.option, altered(self.market, vol=vol, jumps=None), accuracy)

    def verdict(self, parameters: Parameters, accuracy: float, is_vol: bool) -> Verdict:
        found = _price(self.option, with_parameters(self.market, parameters), accuracy)
        value, error = float(found), error_of(found)
        clear = float(self.at_vol(0.0, accuracy)) + error
        if not is_vol:
            return Verdict(value - self.quote, error, float(value > clear))
        at_vol = cache(self.at_vol)
        # Many vols give an option's least value. Take the one nearest to the quote.
        if value <= clear and float(at_vol(self.quote, accuracy)) <= clear:
            return Verdict(0.0, 0.0, 0.0)
        deal = deal_of(self.option, without_vol(self.market))
        vol = Search(max(value, clear), deal, at_vol, accuracy).vol()
        up, down = (float(at_vol(vol * x, accuracy)) for x in (1.02, 0.98))
        if value <= clear or up <= down:
            return Verdict(vol - self.quote, 0.0, 0.0)
        vega = (up - down) / (0.04 * vol)
        return Verdict(vol - self.quote, error / vega, vega)


def rows_of(chain: Chain) -> list[Row]:
    spots = np.broadcast_to(nearest_europeans(chain).spot, chain.shape)
    listed = (
        (chain.row(index), spots.item(index)) for index in np.ndindex(chain.shape)
    )
    return [
        Row(quote, option, market, spot) for (quote, _, option, market), spot in listed
    ]


def _price(option: Option, market: Market, accuracy: float) -> Result:
    """To this part of the money involved, or else roughly. It states its error."""
    deal = deal_of(option, market)
    if accuracy < ROUGH:
        with suppress(ConvergenceError):
            return deal_price(deal, accuracy * deal.scale)
    return deal_price(deal, max(accuracy, ROUGH) * deal.scale)


def coarse_gaps(
    rows: list[Row], points: list[Parameters], progress: Progress
) -> Vector:
    """True price less European price, with a column for each of the nearby `points`.

    Both are from coarse grids, so that most of their errors cancel. With no cash
    dividends prices scale with the strike, and one grid serves strikes that are near.
    """
    groups = defaultdict(list)
    for index, row in enumerate(rows):
        if fourier.SOLVER.why_not(trade := row.trade(points[0])):
            band = round(math.log(trade.strike / trade.spot) / (3 * trade.deviation))
            curves = trade.rates.levels, trade.yields.levels
            key = trade.sign, trade.expiry, curves, trade.spot, band
            groups[key, trade.pays_cash and trade.strike].append((trade.strike, index))
    gaps = np.zeros((len(rows), len(points)))
    progress.total += len(groups) * len(points)
    for group in groups.values():
        strikes, members = map(np.array, zip(*sorted(group), strict=True))
        row = rows[members[len(members) // 2]]
        trade = row.trade(points[0])
        plain = European(
            "call" if trade.sign > 0 else "put", trade.strike, trade.expiry
        )
        sizes, ratios = _PLANE if is_on_plane(trade) else _LINE, strikes / trade.strike
        for column, parameters in enumerate(points):
            market = with_parameters(row.market, parameters)
            bare = altered(market, spot=row.bare_spot, dividends=())
            true, european = (
                fd.solve(option, each, **sizes).value_at(each.spot / ratios)
                for option, each in ((row.option, market), (plain, bare))
            )
            gaps[members, column] = ratios * (true - european)
            progress.advance(1)
    return gaps
