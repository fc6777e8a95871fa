"""`mc.price` and `mc.price_bounds` for a Basket."""

import math
from dataclasses import replace
from functools import partial

from course_lib import checks
from course_lib.errors import InputError, warn_if_given
from course_lib.mc.baskets.bases import basket_basis
from course_lib.mc.baskets.bermudan import Shares, follow, learn_rule, regrets
from course_lib.mc.baskets.european import check_tails, european_run
from course_lib.mc.early.bases import DEFAULT_BASIS
from course_lib.mc.early.regression import FittedRule
from course_lib.mc.estimators.runs import RandomRun
from course_lib.mc.estimators.sampling import Streams, batch_size
from course_lib.mc.estimators.stopping import DEFAULT_PATHS, Goal, run_to
from course_lib.numerics.basket_trade import BasketTrade
from course_lib.numerics.workload import check_size
from course_lib.results import Bounds, Estimate

_NOTES = {
    "antithetic": "antithetic",
    "control-variate": "control variates",
    "sobol": "Sobol points on principal components",
    "sobol-stepwise": "Sobol points share by share",
}
_EARLY_SETTINGS = ("basis", "degree", "training_paths", "control")
# By default the training paths hold at most this many prices: 80 MB.
_MOST_STORED, _FEWEST_TRAINING = 10**7, 2000


def basket_price(
    trade: BasketTrade,
    goal: Goal,
    streams: Streams,
    named: set[str],
    early: dict[str, object],
) -> Estimate:
    """The price, with the `named` variance reduction or else the default."""
    allowed = () if trade.is_european else _EARLY_SETTINGS
    if unknown := sorted(early.keys() - allowed):
        raise InputError(
            f"mc.price has no setting {unknown[0]!r} for this Basket; with exercise "
            f"before the expiry it takes {', '.join(_EARLY_SETTINGS)}"
        )
    if named and not trade.is_european:
        raise InputError("variance_reduction does not apply to early exercise")
    if certain := trade.certain_price():
        return Estimate(float(certain), 0.0, goal.paths or 2, certain.method)
    if trade.is_european:
        return _or_today(trade, _european(trade, goal, streams, named))
    return _or_today(trade, _lower_bound(trade, goal, streams, **early)[0])


def basket_bounds(
    trade: BasketTrade, goal: Goal, streams: Streams, outer_paths: object,
    inner_paths: object, early: dict[str, object],
) -> Bounds:  # fmt: skip
    """The value of a regression rule, and that plus its duality gap."""
    outer = checks.count(
        "outer_paths", 1000 if outer_paths is None else outer_paths, at_least=2
    )
    inner = checks.count("inner_paths", 500 if inner_paths is None else inner_paths)
    if trade.is_european or trade.certain_price():
        early["basis"] = None if early["basis"] == DEFAULT_BASIS else early["basis"]
        reason = "there is no decision to learn"
        warn_if_given(reason, outer_paths=outer_paths, inner_paths=inner_paths, **early)
        return Bounds(*[basket_price(trade, goal, streams, set(), {})] * 2)
    updates = inner * len(trade.times) ** 2 * (trade.count + 5.0)
    check_size(
        f"a dual bound on {outer:,} paths, with {inner:,} more from each date,",
        updates=outer * updates,
        memory=8.0 * inner * (8 * trade.count + 50),
    )
    lower, shares, rule = _lower_bound(trade, goal, streams, **early)
    batch = batch_size(inner * (trade.count + 20.0))
    draw = partial(regrets, shares, rule, inner)
    run = RandomRun(draw, streams, trade.scale, 1, updates, batch)
    gap = run_to(Goal(outer), run, "dual bound")
    error = math.hypot(lower.std_error, gap.std_error)
    upper = replace(gap, value=lower.value + gap.value, std_error=error)
    return Bounds(_or_today(trade, lower), _or_today(trade, upper))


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


def _lower_bound(
    trade: BasketTrade, goal: Goal, streams: Streams, basis: object = DEFAULT_BASIS,
    degree: object = None, training_paths: object = None, control: object = None,
) -> tuple[Estimate, Shares, FittedRule]:  # fmt: skip
    """Learn a rule on one set of paths, and follow it on another."""
    check_tails(trade)
    shares = Shares(trade, control is None or checks.flag("control", control))
    functions = basket_basis(trade, basis, degree)
    stored = (shares.last + 1) * (trade.count + 1)
    if training_paths is None:
        wanted = min(goal.paths or DEFAULT_PATHS, _MOST_STORED // stored)
        training_paths = max(wanted, _FEWEST_TRAINING)
    training = checks.count("training_paths", training_paths, at_least=2)
    check_size(
        f"storing {training:,} paths of {trade.count} shares",
        memory=8.0 * training * (stored + 5 * trade.count + 200),
        advice="train on fewer",
    )
    rule = learn_rule(shares, functions, training, streams.next())
    run = RandomRun(
        lambda rng, count: follow(shares, rule, 0, shares.today(count), rng),
        streams, trade.scale, 1, 3.0 * stored, batch_size(5 * trade.count + 40), [0.0],
    )  # fmt: skip
    method = "least squares, hedged" if shares.is_hedged else "least squares"
    goal = goal.allowing_for_rare(trade.scale, trade.deviations.max())
    return run_to(goal, run, method), shares, rule


def _or_today(trade: BasketTrade, holding: Estimate) -> Estimate:
    """The estimate, or what exercise today pays if that is more."""
    is_less = trade.exercises_today and holding.value < trade.least_value
    return replace(holding, value=trade.least_value) if is_less else holding
