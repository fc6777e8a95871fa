"""The form of a trade for the methods that do not read its events yet."""

from dataclasses import replace

from course_lib.contracts.events import Fixing, KnockOut
from course_lib.contracts.payoffs import CallOrPut
from course_lib.numerics.chains import numeric_fields
from course_lib.numerics.coverage import require
from course_lib.trade.calendar import Date
from course_lib.trade.deal import deal_of
from course_lib.trade.trade import Trade as _Trade


def trade_of(option, market, method=""):
    numeric_fields(option, market)
    trade = deal_of(option, market).trades[-1]
    require(method, option, market)
    if trade.barrier:
        dates = (
            Date(t, tuple(e for e in on if e != trade.barrier)) for t, on in trade.dates
        )
        trade = replace(trade, dates=tuple(dates), always=())
    return trade


def between_jumps(trade):
    return trade.between_jumps()


def _in_shares(self, strike, spot):
    payoff = CallOrPut(-self.sign, strike)
    return replace(self, payoff=payoff, spot=spot, rates=self.yields, yields=self.rates)


Date.keep = property(lambda self: self.dividend.keep)
Date.cash = property(lambda self: self.dividend.cash)
Date.after = lambda self, spot: self.dividend.after(spot)
Date.observed = property(
    lambda d: sum(isinstance(e, Fixing | KnockOut) for e in d.events)
)
_Trade.drops = property(lambda self: tuple(d for d in self.dates if d.has_dividend))
_Trade.in_shares = _in_shares
