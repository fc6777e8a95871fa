"""`least_squares`: the default simulation of an American or Bermudan option."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator

from course_lib import checks
from course_lib.checks import Vector
from course_lib.contracts.contract import Option
from course_lib.contracts.payoffs import CallOrPut
from course_lib.errors import InputError, UnsupportedError, warn_if_given
from course_lib.mc.early.bases import DEFAULT_BASIS, Basis, basis_of
from course_lib.mc.early.between import WAIT, Between, Hedge, touches_of
from course_lib.mc.early.exercise_dates import (
    NO_DECISIONS,
    Reward,
    Schedule,
    pair_means,
    pairs_in,
    schedule_of,
)
from course_lib.mc.early.regression import fitted_rule, one_range, several_ranges
from course_lib.mc.early.rules import (
    NO_CONTROL,
    ExerciseRule,
    Rule,
    checked_control,
    follow,
    never_exercise,
    not_one_share,
    rule_value,
)
from course_lib.mc.estimators.sampling import Seed, Streams
from course_lib.mc.estimators.stopping import DEFAULT_PATHS, Goal, goal_of
from course_lib.numerics import workload
from course_lib.results import Estimate
from course_lib.trade.deal import AnyMarket

Model = Callable[[Vector, int, Generator], Vector]
BasisSetting = str | Callable[[Vector], Any]

# Training paths are stored. By default they hold at most this many prices: 80 MB.
_MOST_STORED = 10**7
_FEWEST_TRAINING, _MOST_TRAINING = 2000, 500_000
# With the control, one training path does the work of about this many.
_WORTH_OF_CONTROL = 25


def least_squares(
    option: Option,
    market: AnyMarket,
    *,
    paths: int | None = None,
    target_error: float | None = None,
    relative_error: float | None = None,
    confidence: float | None = None,
    steps: int | None = None,
    basis: BasisSetting = DEFAULT_BASIS,
    degree: int | None = None,
    training_paths: int | None = None,
    in_sample: bool = False,
    control: bool | None = None,
    model: Model | None = None,
    rng: Seed = None,
) -> Estimate:
    """Price an American or Bermudan option by Longstaff and Schwartz's regression.

    An exercise rule is learnt on one set of paths and followed on another. The result
    is a lower bound: its standard error leaves out what the rule loses, which
    `price_bounds` measures.

    Parameters
    ----------
    option : American, Bermudan, Custom with American exercise, or Basket with dates
    market : Market or MultiMarket
    paths : int, optional
        The paths that price the rule, by default 100,000. They are not stored, and for
        one share they come in antithetic pairs.
    target_error : float, optional
        In place of `paths`: simulate until the standard error is at most this.
    relative_error, confidence : float, optional
        In place of `paths`, as for `price`.
    steps : int, optional
        An American option may be exercised today, on this many equally spaced dates,
        just before and after each dividend, and wherever a `Curve` bends. By default
        there are 50 a year, but at least 100 and at most 500. Under Black-Scholes it
        may also be exercised between them, on touching a discontinuity or a peak of its
        payoff. For a Bermudan they are time steps, which only a model with no exact
        step takes. The default dates cost a put about 0.1% of its value, and a sharply
        curved payoff several percent.
    basis : {"log-powers", "powers", "laguerre"} or callable
        A function takes the paths' states and returns a list, such as ``lambda s: [1,
        s, s**2]``. A named basis is fitted piece by piece between the breakpoints of a
        `Custom` payoff. Of the paths from `model`, it sees only the share. For a
        `Basket` a function gets the weighted prices, a column for each share, and the
        default is polynomials in the leading holdings or in their sum.
    degree : int, optional
        Of a named basis; by default 3.
    training_paths : int, optional
        The paths that learn the rule. By default as many as `paths`, or a 25th as many
        with a control; but at least 2,000, and otherwise no more than fit in 80 MB.
    in_sample : bool
        Learn and price on the same `paths`, as the original method does. The result is
        then no bound.
    control : bool, optional
        Whether the European option, valued when each path stops, is a control variate.
        It needs a call or put under Black-Scholes, and no discrete dividends. By
        default it helps to learn the rule, but prices it only where plain paths fail:
        when hardly any would pay, and for calls of very high variance. With True the
        error bar can be shorter than the bias. False gives the textbook regression on
        cash flows. For a `Basket` the control is a rough hedge, used unless False.
    model : callable, optional
        ``model(times, paths, rng)`` returns independent risk-neutral paths, of shape
        (paths, times) or (paths, times, factors) with the share first, or for a
        `Basket` (paths, times, shares). `times` starts with 0, and holds a dividend's
        date twice if the option is American: before the drop, and after. The market's
        vol and jumps are then not used.
    rng : int or numpy.random.Generator, optional

    Returns
    -------
    Estimate

    Examples
    --------
    >>> from course_lib import American, Market
    >>> market = Market(36, 0.06, 0.2)
    >>> put = least_squares(American("put", 40, 1), market, steps=50, rng=1)
    >>> round(put.value, 1), put.method
    (4.5, 'least squares, antithetic, as a Bermudan on 50 dates')
    """
    schedule = schedule_of(option, market, steps, "mc.least_squares")
    goal = goal_of(paths, target_error, relative_error, confidence)
    functions = basis_of(basis, degree, schedule)
    streams = Streams(rng)
    in_sample, control = checks.flag("in_sample", in_sample), checked_control(control)
    if in_sample and (goal.paths is None or training_paths is not None or control):
        raise InputError(
            "in_sample=True takes paths, and not target_error, relative_error, "
            "training_paths or control"
        )
    if control and model is not None:
        raise InputError(f"control=True {NO_CONTROL}")
    is_plain = control is False or model is not None
    pairs = training_pairs(schedule, goal, training_paths, is_plain, in_sample)
    if not schedule.expiry or (model is None and schedule.trade.is_deterministic):
        return schedule.limit(goal.paths or 2)
    if model is not None or in_sample:
        fresh = None if in_sample else goal
        return schedule.price(
            _on_stored_paths(schedule, model, functions, pairs, fresh, streams)
        )
    between = touches_of(schedule)
    if schedule.trade.is_basket and control is not False:
        between, control = Hedge(schedule), False
    rule = learn(schedule, functions, pairs, streams.next(), control, between)
    return schedule.price(
        rule_value(schedule, rule, between, goal, streams, control, "least squares")
    )


def regression_rule(
    option: Option,
    market: AnyMarket,
    *,
    steps: int | None = None,
    basis: BasisSetting = DEFAULT_BASIS,
    degree: int | None = None,
    training_paths: int | None = None,
    control: bool | None = None,
    rng: Seed = None,
) -> ExerciseRule:
    """The exercise rule that `least_squares` learns, with the same settings.

    Examples
    --------
    >>> from course_lib import Bermudan, Market
    >>> market = Market(36, 0.06, 0.2)
    >>> rule = regression_rule(Bermudan("put", 40, [0.5, 1]), market, rng=1)
    >>> float(rule.times[1]), float(rule.low[1]), round(rule.high[1])
    (0.5, 0.0, 37)
    """
    schedule = schedule_of(option, market, steps, "mc.regression_rule", not_one_share)
    functions = basis_of(basis, degree, schedule)
    if (control := checked_control(control)) and not schedule.has_control():
        warn_if_given(f"it {NO_CONTROL}", control=control)
    pairs = training_pairs(
        schedule, Goal(DEFAULT_PATHS), training_paths, control is False
    )
    rule = learn(schedule, functions, pairs, Streams(rng).next(), control, WAIT)
    if not isinstance(rule, ExerciseRule):
        raise UnsupportedError(
            "the rule depends on more than the share; use mc.least_squares"
        )
    return rule


def learn(
    schedule: Schedule,
    basis: Basis,
    pairs: int,
    rng: Generator,
    control: bool | None,
    between: Between,
) -> Rule:
    """Regress on training paths. With one factor, turn the fit into ranges."""
    if not schedule.decisions and between is WAIT:
        return never_exercise(schedule)
    paths = schedule.draw_paths(rng, pairs)
    reward: Reward = schedule.payoff
    if control is not False and schedule.has_control():
        reward = schedule.premium
    elif schedule.trade.payoff.direction and not schedule.has_formula:
        reward = schedule.payoff_if_worthwhile
    fitted = fitted_rule(paths, schedule.decisions, reward, basis, between)[0]
    if np.ndim(schedule.process.start):
        return fitted
    if isinstance(schedule.trade.payoff, CallOrPut):
        return one_range(schedule, fitted, paths)
    return several_ranges(schedule, fitted, paths)


def training_pairs(
    schedule: Schedule,
    goal: Goal,
    training_paths: object,
    is_plain: bool = False,
    in_sample: bool = False,
) -> int:
    """Check or choose the number of training paths, in pairs."""
    stored = schedule.dates * np.size(schedule.process.start)
    if schedule.expiry and not schedule.decisions:
        warn_if_given(NO_DECISIONS, training_paths=training_paths)
    if training_paths is None:
        for_target = DEFAULT_PATHS if schedule.trade.is_basket else _MOST_TRAINING
        wanted = min(goal.paths or for_target, _MOST_TRAINING)
        wanted //= 1 if is_plain or not schedule.has_control() else _WORTH_OF_CONTROL
        training_paths = max(min(wanted, _MOST_STORED // stored), _FEWEST_TRAINING)
    pairs = pairs_in("training_paths", goal.paths if in_sample else training_paths)
    run = f"storing {2 * pairs:,} paths of {schedule.dates:,} dates"
    # Beside its prices, a path needs room for the basis on one date.
    memory = 16.0 * pairs * (stored + (200 if schedule.trade.is_basket else 20))
    workload.check_size(run, memory=memory, advice="train on fewer")
    return pairs


def _on_stored_paths(
    schedule: Schedule,
    model: Model | None,
    basis: Basis,
    pairs: int,
    goal: Goal | None,
    streams: Streams,
) -> Estimate:
    """The textbook's method, in sample if there is no `goal`, or on a user's paths."""
    payoff, dates, rng = schedule.payoff, schedule.decisions, streams.next()
    if model is None:
        stored = schedule.draw_paths(rng, pairs)
        earned = fitted_rule(stored, dates, payoff, basis, WAIT)[1]
        method = ", ".join(["least squares in sample", *schedule.pairing])
        return schedule.mean_of(pair_means(earned), method)
    stored = _states(schedule, model, 2 * pairs, rng)
    rule, earned = fitted_rule(stored, dates, payoff, basis, WAIT)
    if goal is None:
        return schedule.mean_of(earned, "least squares in sample, paths supplied", 1)

    def draw(rng: Generator, count: int) -> Vector:
        paths = _states(schedule, model, count, rng)
        start = schedule, rule, payoff, WAIT, 0, paths[0]
        return follow(*start, step=lambda j, _, alive: paths[j, alive])

    goal = goal._replace(largest_payoff=schedule.trade.scale)
    return schedule.mean(draw, goal, streams, "least squares, paths supplied", 1)


def _states(schedule: Schedule, model: Model, paths: int, rng: Generator) -> Vector:
    if not callable(model):
        raise InputError(
            "model must be a function of (times, paths, rng), got "
            f"{type(model).__name__}"
        )
    states = checks.real_array(
        "the model's paths", model(schedule.times.copy(), paths, rng)
    )
    # One share may have further factors; a basket has a column for each of its shares.
    shape = paths, schedule.dates, *np.shape(schedule.trade.spot)
    if states.shape[: len(shape)] != shape or states.ndim > 3 or not states.size:
        raise InputError(
            f"model must return an array of shape {shape}, with a column for today, "
            f"or for one share ({paths}, {schedule.dates}, factors); got {states.shape}"
        )
    if not np.isfinite(states).all():
        raise InputError("model returned a path that is not finite")
    return np.ascontiguousarray(states.swapaxes(0, 1))
