"""`least_squares`: the default simulation of an American or Bermudan option."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.random import Generator

from course_lib import checks
from course_lib.checks import Vector
from course_lib.contracts.contract import Option
from course_lib.contracts.payoffs import CallOrPut
from course_lib.errors import (
    ConvergenceError,
    InputError,
    UnsupportedError,
    warn_if_given,
)
from course_lib.markets.market import Market
from course_lib.mc.early.bases import DEFAULT_BASIS, Basis, basis_of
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
    first_exercise,
    never_exercise,
    rule_value,
)
from course_lib.mc.early.touches import Peaks, learn_with_touches, peaks_of
from course_lib.mc.estimators.sampling import Moments, Seed, Streams
from course_lib.mc.estimators.stopping import DEFAULT_PATHS, OVERFLOWED, Goal, goal_of
from course_lib.mc.estimators.tails import check_tail
from course_lib.numerics import workload
from course_lib.results import Estimate

Model: TypeAlias = Callable[[Vector, int, Generator], Vector]
BasisSetting: TypeAlias = str | Callable[[Vector], Any]

# Training paths are stored. By default they hold at most this many prices: 80 MB.
_MOST_STORED = 10**7
_FEWEST_TRAINING, _MOST_TRAINING = 2000, 500_000
# With the control, one training path does the work of about this many.
_WORTH_OF_CONTROL = 25


def least_squares(
    option: Option,
    market: Market,
    *,
    paths: int | None = None,
    target_error: float | None = None,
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
    option : American, Bermudan, or Custom with American exercise
    market : Market
    paths : int, optional
        The paths that price the rule, by default 100,000. They come in antithetic pairs
        and are not stored.
    target_error : float, optional
        In place of `paths`: simulate until the standard error is at most this.
    steps : int, optional
        An American option may be exercised today, on this many equally spaced dates,
        and just before and after each dividend. By default there are 50 a year, but at
        least 100 and at most 500. Under Black-Scholes it may also be exercised between
        them, on touching a jump or a peak of its payoff. For a Bermudan they are time
        steps, which only a model with no exact step takes. The default dates cost a put
        about 0.1% of its value, and a sharply curved payoff several percent.
    basis : {"log-powers", "powers", "laguerre"} or callable
        A function takes the paths' states and returns a list, such as ``lambda s: [1,
        s, s**2]``. A named basis is fitted piece by piece between the kinks and jumps
        of a `Custom` payoff. Of the paths from `model`, it sees only the share.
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
        cash flows.
    model : callable, optional
        ``model(times, paths, rng)`` returns independent risk-neutral paths, of shape
        (paths, times) or (paths, times, factors) with the share first. `times` starts
        with 0, and holds a dividend's date twice if the option is American: before the
        drop, and after. The market's vol and jumps are then not used.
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
    schedule, goal = schedule_of(option, market, steps), goal_of(paths, target_error)
    functions = checked_basis(schedule, basis, degree, training_paths)
    streams = Streams(rng)
    if checks.flag("in_sample", in_sample):
        if goal.paths is None or training_paths is not None or control:
            raise InputError(
                "in_sample=True takes paths, and not target_error, training_paths or "
                "control"
            )
        training_paths = goal.paths
    if (control := checked_control(control)) and model is not None:
        raise InputError(f"control=True {NO_CONTROL}")
    is_plain = in_sample or control is False or model is not None
    pairs = training_pairs(schedule, goal, training_paths, is_plain)
    if not schedule.expiry or (model is None and schedule.trade.is_deterministic):
        return schedule.limit(goal.paths or 2)
    if model is not None:
        holding = _on_supplied_paths(
            schedule, model, functions, pairs, None if in_sample else goal, streams
        )
    elif in_sample:
        stored = schedule.draw_paths(streams.next(), pairs)
        earned = fitted_rule(stored, schedule.decisions, schedule.payoff, functions)[1]
        holding = _in_sample(schedule, pair_means(earned), 2 * pairs, "antithetic")
    elif not control and (peaks := peaks_of(schedule)):
        holding = _with_touches(schedule, functions, pairs, peaks, goal, streams)
    else:
        rule = learn(schedule, functions, pairs, streams.next(), control)
        holding = rule_value(schedule, rule, goal, streams, control, "least squares")
    return schedule.price(holding)


def regression_rule(
    option: Option,
    market: Market,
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
    schedule, control = schedule_of(option, market, steps), checked_control(control)
    functions = checked_basis(schedule, basis, degree, training_paths)
    if control and not schedule.has_control():
        warn_if_given(f"it {NO_CONTROL}", control=control)
    pairs = training_pairs(
        schedule, Goal(DEFAULT_PATHS), training_paths, control is False
    )
    rule = learn(schedule, functions, pairs, Streams(rng).next(), control)
    if not isinstance(rule, ExerciseRule):
        raise UnsupportedError(
            "the rule depends on more than the share; use mc.least_squares"
        )
    return rule


def checked_basis(
    schedule: Schedule, basis: object, degree: object, training_paths: object
) -> Basis:
    """The basis, with a warning of each setting if there is no rule to learn."""
    functions = basis_of(basis, degree, schedule)
    if schedule.expiry and not schedule.decisions:
        warn_if_given(
            NO_DECISIONS,
            basis=None if basis == DEFAULT_BASIS else basis,
            degree=degree,
            training_paths=training_paths,
        )
    return functions


def learn(
    schedule: Schedule,
    basis: Basis,
    pairs: int,
    rng: Generator,
    control: bool | None = None,
) -> Rule:
    """Regress on training paths. With one factor, turn the fit into ranges."""
    if not schedule.decisions:
        return never_exercise(schedule)
    paths = schedule.draw_paths(rng, pairs)
    reward: Reward = schedule.payoff
    if control is not False and schedule.has_control():
        reward = schedule.premium_if_paying
    elif schedule.trade.payoff.direction and not schedule.has_formula:
        reward = schedule.payoff_if_worthwhile
    fitted = fitted_rule(paths, schedule.decisions, reward, basis)[0]
    if np.ndim(schedule.process.start):
        return fitted
    if isinstance(schedule.trade.payoff, CallOrPut):
        return one_range(schedule, fitted, paths)
    return several_ranges(schedule, fitted, paths)


def training_pairs(
    schedule: Schedule, goal: Goal, training_paths: object, is_plain: bool = False
) -> int:
    """Check or choose the number of training paths, in pairs."""
    stored = schedule.dates * np.size(schedule.process.start)
    if training_paths is None:
        wanted = min(goal.paths or _MOST_TRAINING, _MOST_TRAINING)
        wanted //= 1 if is_plain or not schedule.has_control() else _WORTH_OF_CONTROL
        training_paths = max(min(wanted, _MOST_STORED // stored), _FEWEST_TRAINING)
    pairs = pairs_in("training_paths", training_paths)
    run = f"storing {2 * pairs:,} paths of {schedule.dates:,} dates"
    workload.check_size(
        run, memory=16.0 * pairs * (stored + 20), advice="train on fewer"
    )
    return pairs


def _in_sample(schedule: Schedule, samples: Vector, paths: int, note: str) -> Estimate:
    unit = schedule.trade.scale
    moments = Moments.of(samples / unit)
    value, error = unit * float(moments.mean[0]), unit * moments.std_error()
    if not np.isfinite(value + error):
        raise ConvergenceError(OVERFLOWED)
    return Estimate(value, error, paths, f"least squares in sample, {note}")


def _with_touches(
    schedule: Schedule,
    basis: Basis,
    pairs: int,
    peaks: Peaks,
    goal: Goal,
    streams: Streams,
) -> Estimate:
    check_tail(schedule.trade)
    stored = schedule.draw_paths(streams.next(), pairs)
    rule = learn_with_touches(schedule, stored, basis, peaks)

    def draw(rng: Generator, pairs: int) -> Vector:
        return pair_means(rule.earnings(schedule, schedule.draw_paths(rng, pairs)))

    goal = schedule.allowing_for_rare(goal)
    method = "least squares, antithetic, peaks watched between dates"
    return schedule.mean(draw, goal, streams, method, batch=schedule.stored_batch)


def _on_supplied_paths(
    schedule: Schedule,
    model: Model,
    basis: Basis,
    pairs: int,
    goal: Goal | None,
    streams: Streams,
) -> Estimate:
    stored = _states(schedule, model, 2 * pairs, streams.next())
    rule, earned = fitted_rule(stored, schedule.decisions, schedule.payoff, basis)
    if goal is None:
        return _in_sample(schedule, earned, 2 * pairs, "paths supplied")

    def draw(rng: Generator, count: int) -> Vector:
        return schedule.payoff(
            *first_exercise(rule, _states(schedule, model, count, rng))
        )

    goal = goal._replace(largest_payoff=schedule.trade.scale)
    method = "least squares, paths supplied"
    return schedule.mean(draw, goal, streams, method, paths_each=1)


def _states(schedule: Schedule, model: Model, paths: int, rng: Generator) -> Vector:
    if not callable(model):
        raise InputError(
            "model must be a function of (times, paths, rng), got "
            f"{type(model).__name__}"
        )
    states = checks.real_array(
        "the model's paths", model(schedule.times.copy(), paths, rng)
    )
    if (
        states.shape[:2] != (paths, schedule.dates)
        or states.ndim > 3
        or not states.size
    ):
        raise InputError(
            f"model must return an array of shape ({paths}, {schedule.dates}), with a "
            f"column for today, or ({paths}, {schedule.dates}, factors); got "
            f"{states.shape}"
        )
    if not np.isfinite(states).all():
        raise InputError("model returned a path that is not finite")
    return np.ascontiguousarray(states.swapaxes(0, 1))
