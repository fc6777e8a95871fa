"""What no tree can price, and the price of a trade on which it would not branch."""

from dataclasses import replace

from course_lib.analytic.deterministic import deterministic_price
from course_lib.contracts.events import Dividend, Exercise
from course_lib.errors import UnsupportedError
from course_lib.numerics.methods import (
    not_flat,
    not_lognormal,
    speaks_for,
    unknown_event,
)
from course_lib.results import Result
from course_lib.trade.trade import FULL_REACH, Trade
from course_lib.trees.induction import LARGEST_LOG
from course_lib.trees.multinomial import jump_reach

# With a smaller deviation of the log price, rounding would blur neighbouring nodes.
_LEAST_DEVIATION = 1e-9
# Where a payoff has grown by more than e^23, the rounding of a chance would show.
_LARGEST_GROWTH = 23.0


@speaks_for("trees")
def why_not(trade: Trade) -> str | None:
    """The reason why `trees.price` cannot price the trade, if there is one."""
    diffusion = trade.between_jumps()
    if not_lognormal(diffusion):
        return not_lognormal(trade)
    if reason := unknown_event(trade, Exercise, Dividend) or not_flat(trade):
        return reason
    if trade.model.jumps is None or hardly_moves(trade):
        return None
    if hardly_moves(diffusion):
        return (
            f"with vol={diffusion.vol:g} a tree has no nodes for the jumps to land on"
        )
    for reach, power in zip(jump_reach(trade, 0.0), trade.payoff.powers, strict=True):
        if not (reach < LARGEST_LOG / 2 and abs(power) * reach < _LARGEST_GROWTH):
            return f"the tail of {trade.model.jumps} is too heavy for this payoff"
    return None


def why_not_binomial(trade: Trade) -> str | None:
    """The same for the trees that take no jumps."""
    return not_lognormal(trade) or why_not(trade)


def hardly_moves(trade: Trade) -> bool:
    """Whether a tree would not branch."""
    return bool(trade.spot == 0 or trade.deviation < _LEAST_DEVIATION)


def limit_price(trade: Trade) -> Result:
    """The price at zero vol. Its error is the effect of the furthest likely move."""
    result, move = deterministic_price(trade), FULL_REACH * trade.deviation
    moved = (replace(trade, spot=trade.spot * (1 + side)) for side in (-move, move))
    change = max(abs(float(deterministic_price(t)) - float(result)) for t in moved)
    return replace(result, error=(result.error or 0.0) + change)


def require_branches(trade: Trade, instead: str) -> None:
    if hardly_moves(trade):
        raise UnsupportedError(
            f"with spot={trade.spot:g}, vol={trade.vol:g} and expiry={trade.expiry:g} "
            f"a tree does not branch; use {instead}"
        )
