"""One European claim, or a chain of them, as the formulas and transforms take it."""

import math
from typing import NamedTuple, cast

import numpy as np

from course_lib.checks import Numbers, largest
from course_lib.contracts.contract import SAME_DATE
from course_lib.contracts.events import Dividend
from course_lib.contracts.payoffs import CallOrPut, OneSided
from course_lib.markets.curves import ForwardRates
from course_lib.markets.market import Market
from course_lib.models.model import Model
from course_lib.numerics.chains import Chain
from course_lib.numerics.methods import WhyNot
from course_lib.numerics.workload import check_size
from course_lib.results import Greeks
from course_lib.trade.deal import LARGEST_EXPONENT, check_growth, required_vol
from course_lib.trade.trade import Trade

EPSILON = math.ulp(1.0)

# The inputs spread to their common shape, and the results, as floats.
_BYTES_AN_OPTION = 8 * 12


# The arguments of `black_scholes`, in its order, as numbers that broadcast together.
Batch = tuple[Numbers, ...]


class Europeans(NamedTuple):
    """A payoff at expiry, on a share whose dividends are proportional.

    In a chain of this `shape` the numbers may be columns, the payoff's too. The `model`
    is then a `Market`, if its vol is one of them.
    """

    payoff: OneSided
    spot: Numbers
    expiry: Numbers
    rates: ForwardRates
    yields: ForwardRates
    dividends: dict[float, Dividend]
    model: Model | Market
    shape: tuple[int, ...] = ()

    @classmethod
    def of(cls, trade: Trade) -> "Europeans":
        """One trade, without any right to exercise early."""
        payoff, curves = cast(OneSided, trade.payoff), (trade.rates, trade.yields)
        return cls(
            payoff, trade.spot, trade.expiry, *curves, trade.dividends, trade.model
        )

    @classmethod
    def of_chain(cls, chain: Chain, why_not: WhyNot) -> "Europeans | None":
        """All the rows, if the longest is one trade that `why_not` lets through."""
        option, market, shape = chain.option, chain.market, chain.shape
        required_vol(market)
        if 0 in shape:
            zero, spots = ForwardRates((0.0,)), np.empty(shape)
            return cls(CallOrPut(1, 1), spots, 1.0, zero, zero, {}, Model(), shape)
        deal = chain.longest_deal
        if deal is None or deal.weights != (1.0,) or why_not(trade := deal.trades[0]):
            return None
        memory = math.prod(shape) * _BYTES_AN_OPTION
        check_size(f"an array of shape {shape}", memory=memory, advice="work in parts")
        curves = {"rate": market.rate, "dividend_yield": market.dividend_yield}
        for name, given in curves.items():
            column = given if isinstance(given, np.ndarray) else 0.0
            if largest(column) * trade.expiry > LARGEST_EXPONENT:
                check_growth(name, column * option.expiry)
        rates, yields = (ForwardRates.of(x, trade.expiry) for x in curves.values())
        try:
            payoff = cast(OneSided, option.terms(market.spot)[0].payoff)
        except (TypeError, ValueError):
            return None  # its terms differ from row to row, or take no columns
        model = market if isinstance(market.vol, np.ndarray) else trade.model
        return cls(
            payoff,
            market.spot,
            option.expiry,
            rates,
            yields,
            trade.dividends,
            model,
            shape,
        )

    @property
    def kept(self) -> Numbers:
        """The fraction of the share that the dividends up to expiry leave."""
        kept: Numbers = 1.0
        for time, dividend in self.dividends.items():
            kept = kept * dividend.keep ** (self.expiry >= time * (1 - SAME_DATE))
        return kept

    @property
    def batch(self) -> Batch:
        """With the dividends taken out of the spot, and each curve's zero rate."""
        payoff, spot, expiry, rates, yields, dividends, model, _ = self
        vol = model.vol if isinstance(model, Market) else model.constant_vol or 0.0
        spot = spot * self.kept if dividends else spot
        curves = _zero_rate(rates, expiry), _zero_rate(yields, expiry)
        return payoff.sign, spot, payoff.strike, expiry, *curves, cast(Numbers, vol)

    def in_market(self, found: Greeks) -> Greeks:
        """The true Greeks, from those of the `batch`.

        Theta is rV - (r - q)SΔ less the diffusion's part, with today's short rate and
        yield in place of the zero rates. And rho is T(SΔ - V).
        """
        delta, gamma, theta, vega, rho = found
        if self.dividends:
            delta, gamma = delta * self.kept, gamma * self.kept**2
        if self.rates.knots:
            excess = self.rates.at(0) - _zero_rate(self.rates, self.expiry)
            theta = theta - excess * rho / np.maximum(self.expiry, self.rates.knots[0])
        if self.yields.knots:
            excess = self.yields.at(0) - _zero_rate(self.yields, self.expiry)
            theta = theta + excess * self.spot * delta
        return Greeks(delta, gamma, theta, vega, rho)


def _zero_rate(rates: ForwardRates, expiry: Numbers) -> Numbers:
    if not rates.knots:
        return cast(Numbers, rates.levels[0])
    time = np.maximum(expiry, rates.knots[0])
    return cast(Numbers, rates.accrued(time) / time)
