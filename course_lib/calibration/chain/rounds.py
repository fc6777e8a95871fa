"""The forwards, the premiums for early exercise and the local vol, each in turn."""

import math
from typing import Any

import numpy as np

from course_lib.calibration.chain import exercise, parity
from course_lib.calibration.chain.cleaning import has_better_twin
from course_lib.calibration.chain.grid import Grid
from course_lib.calibration.chain.payouts import with_forwards
from course_lib.calibration.chain.quotes import Quotes
from course_lib.calibration.chain.spreads import Search, Targets, first_guess
from course_lib.checks import Vector, altered
from course_lib.contracts.options import Bermudan
from course_lib.errors import InputError
from course_lib.markets.market import Market
from course_lib.models.local_vol import StepwiseVol
from course_lib.numerics.refinement import richardson
from course_lib.numerics.workload import Progress
from course_lib.trade.deal import deal_of

# Each round widens the spreads by so much vol. From a poor start, narrow ones would
# make every quote look stale. The last is about what the grids can resolve.
_SLACKS = 0.02, 0.004, 0.001, *[1e-4] * 9
# The narrowest half-spread that is aimed at, as a part of the spot.
_FINEST = 1e-6
# A quote this many half-spreads from the surface is left out.
_OUTLYING = 5.0
# Things have settled when none moves by more than this part of its room.
_SETTLED, _MOST_PASSES = 0.2, 10


class Rounds:
    """A fit in progress, to `quotes` that are sound, on grids that reach `expiries`."""

    def __init__(
        self,
        quotes: Quotes,
        expiries: Vector,
        bare: Market,
        is_american: bool,
        ex_dates: Vector,
    ) -> None:
        self.bare, self.is_american, self.ex_dates = bare, is_american, ex_dates
        self.calendar = Bermudan("call", bare.spot, np.unique(expiries).tolist())
        self.trade = deal_of(self.calendar, bare).trades[0]
        self.voters = parity.voters(quotes, self.trade)
        self._set_forwards(self.voters, 0 * self.voters.strike, may_borrow=False)
        times, places = np.unique(quotes.expiry, return_inverse=True)
        forwards = np.array([self.trade.forward(time) for time in times])[places]
        self.is_twin = has_better_twin(quotes, forwards)
        self.quotes, forwards = quotes.where(~self.is_twin), forwards[~self.is_twin]
        vols, self.vegas = self.quotes.black(forwards, self.trade.discount)
        if not (is_clear := (vols > 0) & (self.quotes.bid > 0)).any():
            raise InputError(
                "no quote has a bid above 0 and a mid with an implied vol; check the "
                "spot, and that the prices are for one share"
            )
        clear = self.quotes.where(is_clear), vols[is_clear], forwards[is_clear]
        self.vol = first_guess(*clear)
        self.is_outlier: Any = np.zeros(len(vols), bool)

    @property
    def market(self) -> Market:
        return altered(self.paying, vol=StepwiseVol(self.vol, self.vol.ends[:-1]))

    def _widths(self, slack: float) -> Vector:
        """The half-spreads, with some `slack` in the vol."""
        least = slack * self.vegas + _FINEST * self.trade.spot
        return np.asarray(np.hypot(self.quotes.half_spread, least))

    def run(self) -> bool:
        """Go round until nothing moves, and say whether that happened.

        The search sees only European proxies, on a coarse grid. What those miss of each
        price, the premium and the grid's error alike, is taken off the quote first.
        """
        search = Search(self.trade, self.vol, len(self.quotes.strike))
        before, proxies = np.array(math.inf), self.quotes
        with Progress(len(_SLACKS), "rounds") as progress:
            for slack in _SLACKS:
                is_fine, widths = slack == _SLACKS[-1], self._widths(slack)
                # Until the premiums are known, a dividend could pass for a borrow.
                self._settle_forwards(is_fine, may_borrow=slack != _SLACKS[0])
                grid = Grid(self.trade, self.vol)
                if self.is_american and not is_fine:
                    proxies = exercise.proxies(grid, self.quotes)
                prices = self.prices(self.quotes, is_fine)[0]
                defects = prices - grid.europeans(proxies)[:, 0]
                if (abs(defects - before) < _SETTLED * widths)[~self.is_outlier].all():
                    return True
                if is_fine:
                    before = defects
                    self.is_outlier = abs(prices - self.quotes.mid) > _OUTLYING * widths
                kept = ~self.is_outlier
                aims = (self.quotes.mid - defects)[kept], widths[kept]
                targets = Targets(proxies.where(kept), *aims)
                self.vol = search.improved(self.trade, self.vol, targets)
                progress.advance(1)
        return False

    def prices(self, quotes: Quotes, is_fine: bool = True) -> tuple[Vector, ...]:
        """Each price, the premium within it, and how far extrapolation moved it."""
        grids = (Grid(self.trade, self.vol, finer) for finer in (2, 4))
        coarse, fine = (grid.europeans(quotes)[:, 0] for grid in grids)
        premiums, errors = self._premiums(quotes, is_fine)
        prices = richardson(coarse, fine, 2) + premiums
        paid = self.is_american * quotes.sign * (self.trade.spot - quotes.strike)
        errors = errors + abs(fine - coarse) / 3
        return np.maximum(prices, np.maximum(paid, 0.0)), premiums, errors

    def _premiums(self, quotes: Quotes, is_fine: bool) -> tuple[Vector, Vector]:
        if not self.is_american:
            return 0 * quotes.strike, 0 * quotes.strike
        return exercise.premiums(self.trade, self.vol, quotes, is_fine)

    def _settle_forwards(self, is_fine: bool, may_borrow: bool) -> None:
        """The dividends set the premiums, and those set what parity says of them."""
        responses = 0 * self.voters.strike
        if self.is_american:
            terms = self.calendar, self.paying, self.vol, self.voters
            responses = exercise.responses(*terms)
        for _ in range(_MOST_PASSES):
            before, premiums = self.forwards, self._premiums(self.voters, is_fine)[0]
            self._set_forwards(self.voters.less(premiums), responses, may_borrow)
            pairs = zip(self.forwards, before, strict=True)
            if all(abs(a.value - b.value) < _SETTLED * a.leeway for a, b in pairs):
                return

    def _set_forwards(
        self, voters: Quotes, responses: Vector, may_borrow: bool
    ) -> None:
        self.forwards = parity.implied_forwards(voters, responses, self.trade)
        self.paying = with_forwards(
            self.bare, self.trade.discount, self.forwards, self.ex_dates, may_borrow
        )
        self.trade = deal_of(self.calendar, self.paying).trades[0]
