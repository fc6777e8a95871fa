"""What no tree can price."""

from course_lib.contracts.events import Dividend, Exercise
from course_lib.numerics.methods import (
    not_flat,
    not_lognormal,
    speaks_for,
    unknown_event,
)
from course_lib.trade.trade import Trade
from course_lib.trees.multinomial import too_heavy

# With a smaller deviation of the log price, rounding would blur neighbouring nodes.
_LEAST_DEVIATION = 1e-9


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
    return too_heavy(trade)


def why_not_binomial(trade: Trade) -> str | None:
    """The same for the trees that take no jumps."""
    return not_lognormal(trade) or why_not(trade)


def hardly_moves(trade: Trade) -> bool:
    """Whether a tree would not branch."""
    return bool(trade.spot == 0 or trade.deviation < _LEAST_DEVIATION)
