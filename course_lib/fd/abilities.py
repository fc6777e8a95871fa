"""What a grid can price, and how finely."""

from course_lib.contracts.events import Average, Dividend, Exercise, Extreme, Fixing
from course_lib.contracts.payoffs import BasketPayoff, CallOrPut
from course_lib.fd.events import KNOWN_EVENTS
from course_lib.fd.line import depends_on_path
from course_lib.numerics.methods import not_lognormal, speaks_for, unknown_event
from course_lib.numerics.refinement import DEFAULT_TOL
from course_lib.trade.trade import Trade

# Beyond this deviation, the corners of a plane in two shares are too far apart.
_LARGEST_DEVIATION = 6


@speaks_for("fd")
def why_not(trade: Trade) -> str | None:
    """The reason why `fd.price` refuses a trade, if it does."""
    if (reason := why_no_grid(trade)) or not trade.model.jumps:
        return reason
    if trade.deviation and trade.between_jumps().deviation < 1e-6:
        return "with jumps and no vol the price keeps its kinks, so give a grid's size"
    return None


def why_no_grid(trade: Trade) -> str | None:
    """The same, if the user gives the grid's size and so asks for no tolerance."""
    if not (trade.model.without_jumps().has_coefficients or is_on_plane(trade)):
        return f"the {trade.model.name} model gives no equation, or not its reach"
    if trade.is_deterministic:
        return unknown_event(trade, *KNOWN_EVENTS, Average, Fixing, Extreme)
    if record := trade.average or trade.extreme:
        return _why_no_reduction(trade, record)
    if trade.is_basket:
        if len(trade.spot) != 2 or trade.deviation >= _LARGEST_DEVIATION:
            return f"it takes two shares, with vol × √expiry below {_LARGEST_DEVIATION}"
        if trade.is_american or not isinstance(trade.payoff, BasketPayoff):
            return "on two shares it takes a call or put that is exercised on dates"
        return unknown_event(trade, Exercise)
    return unknown_event(trade, *KNOWN_EVENTS)


def _why_no_reduction(trade: Trade, record: Average | Extreme) -> str | None:
    """An average or an extreme adds no dimension only if prices scale with the spot."""
    known = (Average, Fixing, Dividend) if trade.average else (Extreme,)
    if trade.average and trade.pays_cash:
        return "with cash dividends an average needs a second dimension"
    if not isinstance(trade.payoff, CallOrPut) or (record.is_strike and trade.strike):
        return "it takes only a call or put with one strike, fixed or floating"
    if isinstance(record, Extreme) and (record.side == trade.sign) == record.is_strike:
        return "it takes only the extreme that favours the holder"
    return not_lognormal(trade) or unknown_event(trade, *known)


def why_no_surface(trade: Trade) -> str | None:
    """The same for `fd.problem` and `fd.solve`, which show the prices by the spot."""
    if depends_on_path(trade):
        return "its grid is its own, and is not kept"
    return why_no_grid(trade)


def is_on_plane(trade: Trade) -> bool:
    """Whether the trade's model has two factors."""
    return trade.model.without_jumps().has_plane_equation


def accuracy(trade: Trade) -> float:
    """What a grid reaches in a second or so, as a fraction of the money involved."""
    if is_on_plane(trade):
        return 1e-5
    is_plain = trade.payoff.direction and not (trade.knots or not_lognormal(trade))
    return DEFAULT_TOL if is_plain else 1e-6
