"""An Asian option in the one form that the deterministic methods solve: with a fixed
strike.
"""

import math
from typing import NamedTuple

from course_lib.contracts.path_dependent import Asian
from course_lib.results import Result
from course_lib.trade.trade import Trade


class Average(NamedTuple):
    """A fixed-strike option on the sum of `weights` times the share at `fixings`.

    With no fixings it is on the average over all time. The prices already fixed are a
    fixing at time 0, whose weight is their share of the average over today's spot.
    """

    trade: Trade
    fixings: tuple[float, ...] | None
    weights: tuple[float, ...] = ()

    @classmethod
    def of(cls, option: Asian, trade: Trade) -> "Average":
        """The option in that form.

        Seen backwards in time and counted in shares, a floating-strike call is a put
        struck at the spot, with rate and yield swapped (Henderson and Wojakowski).
        """
        times, past = tuple(option.observations), option.past_fixings
        weights = tuple(1 / (len(times) + len(past)) for _ in times)
        if past:
            fixed = weights[0] * math.fsum(past) / trade.spot
            times, weights = (0.0, *times), (fixed, *weights)
        if option.strike is None:
            trade = trade.in_shares(strike=trade.spot, spot=trade.spot)
            times, weights = tuple(trade.expiry - t for t in times[::-1]), weights[::-1]
        return cls(trade, times or None, weights)

    @property
    def forward(self) -> float:
        """The risk-neutral mean of the arithmetic average."""
        spot, carry = self.trade.spot, self.trade.carry
        if self.fixings is not None:
            pairs = zip(self.weights, self.fixings, strict=True)
            return spot * math.fsum(w * math.exp(carry * time) for w, time in pairs)
        growth = carry * self.trade.expiry
        return spot * (math.expm1(growth) / growth if growth else 1.0)

    @property
    def call_less_put(self) -> float:
        """Put-call parity for the arithmetic average."""
        return math.exp(-self.trade.rate * self.trade.expiry) * (
            self.forward - self.trade.strike
        )

    def from_put(self, put: Result) -> Result:
        """The option's own price from that of the put on the arithmetic average."""
        trade, call_less_put = self.trade, self.call_less_put
        value = max(float(put.value), -call_less_put, 0.0) + (
            call_less_put if trade.sign > 0 else 0.0
        )
        rounding = 1e-15 * (trade.scale + abs(call_less_put))
        return Result(
            value, None if put.error is None else put.error + rounding, put.method
        )
