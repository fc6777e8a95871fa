"""`mc.price` for a Basket with no decision to make."""

from dataclasses import replace

from course_lib.errors import InputError
from course_lib.mc.baskets.european import check_tails, european_run
from course_lib.mc.estimators.sampling import Streams
from course_lib.mc.estimators.stopping import Goal, run_to
from course_lib.numerics.basket_trade import BasketTrade
from course_lib.results import Estimate

_NOTES = {
    "antithetic": "antithetic",
    "control-variate": "control variates",
    "sobol": "Sobol points on principal components",
    "sobol-stepwise": "Sobol points share by share",
}


def basket_price(
    trade: BasketTrade,
    goal: Goal,
    streams: Streams,
    named: set[str],
    early: dict[str, object],
) -> Estimate:
    """The price, with the `named` variance reduction or else the default."""
    if early:
        raise InputError(f"mc.price has no setting {min(early)!r} for this Basket")
    if certain := trade.certain_price():
        return Estimate(float(certain), 0.0, goal.paths or 2, certain.method)
    return _or_today(trade, _european(trade, goal, streams, named))


def _european(
    trade: BasketTrade, goal: Goal, streams: Streams, named: set[str]
) -> Estimate:
    techniques = named or {"control-variate", "importance"}
    if not named and goal.paths is None:
        techniques.add("sobol")
    elif not named and goal.paths and goal.paths % 2 == 0 and goal.paths >= 4:
        techniques.add("antithetic")
    if "importance" not in techniques:
        check_tails(trade)
    run, is_shifted = european_run(trade, techniques, named, streams)
    notes = [note for name, note in _NOTES.items() if name in techniques]
    method = ", ".join(["Monte Carlo", *notes, *["importance sampling"] * is_shifted])
    # With a control, samples may agree because it explains the payoff in full.
    is_aided = is_shifted or techniques >= {"control-variate", "importance"}
    is_even = bool(techniques & {"sobol", "sobol-stepwise"})
    if not (is_aided or is_even):
        goal = goal.allowing_for_rare(trade.scale, trade.deviations.max())
    return run_to(goal, run, method)


def _or_today(trade: BasketTrade, holding: Estimate) -> Estimate:
    """The estimate, or what exercise today pays if that is more."""
    is_less = trade.exercises_today and holding.value < trade.least_value
    return replace(holding, value=trade.least_value) if is_less else holding
