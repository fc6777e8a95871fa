"""Exercise rules, and what a rule earns on fresh paths: a lower bound on the price."""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from course_lib import checks
from course_lib.checks import Vector
from course_lib.compiler import compiled
from course_lib.contracts.contract import Option
from course_lib.errors import InputError
from course_lib.markets.market import Market
from course_lib.mc.early.between import WAIT, Between
from course_lib.mc.early.exercise_dates import (
    Dates,
    Indices,
    Reward,
    Schedule,
    pair_means,
    pair_normals,
    schedule_of,
)
from course_lib.mc.estimators.sampling import Seed, Streams, standard_normals
from course_lib.mc.estimators.stopping import Goal, goal_of
from course_lib.mc.estimators.tails import HEAVY, check_tail, tail_deviation
from course_lib.mc.steps import (
    GeometricBrownian,
    Process,
    Timeline,
    copies,
    share_of,
)
from course_lib.results import Estimate
from course_lib.trade.trade import Trade

# Below this shock, no draw moves the log price by as much as 1.
_SHORT = 0.1
_TAYLOR = np.array([1 / math.factorial(n) for n in reversed(range(18))])

NO_CONTROL = (
    "needs the Black-Scholes formula: a call or put, a constant vol, no jumps or "
    "discrete dividends, and no model of your own"
)

ONE_GROUP = np.zeros(1, np.intp)
# From a date, some states on the date before, and those paths' numbers to new states.
Step = Callable[[int, Vector, Indices], Vector]
# From a reward, a date, some states on it and the group of draws that each takes, to a
# row of earnings for each state.
Follower = Callable[[Reward, int, Vector, Indices], Vector]


class Rule(Protocol):
    """Any way to decide from a path's present state."""

    def exercises(self, n: int, states: Vector) -> NDArray[np.bool_]:
        """Whether each path stops on date n."""


class ExerciseRule(NamedTuple):
    """Exercise at `times[n]` if the share price lies between `low[n]` and `high[n]`.

    The value of holding is convex in the share price, and the payoff is a straight line
    where it is positive, so the best rule for a call or put has this form. Other
    payoffs may need several ranges, and then `low` and `high` have a column for each.
    On a date with no exercise `low` is infinite. The first date is today and the last
    is the expiry, and the rule is not consulted on either.

    Examples
    --------
    >>> times = np.linspace(0, 1, 51)
    >>> below_33 = ExerciseRule(times, low=np.zeros(51), high=np.full(51, 33.0))
    >>> len(below_33.times)
    51
    """

    times: Vector
    low: Vector
    high: Vector

    def exercises(self, n: int, states: Vector) -> NDArray[np.bool_]:
        """Whether each of these share prices calls for exercise on date n."""
        shares = share_of(states)[:, None]
        return np.asarray(((self.low[n] <= shares) & (shares <= self.high[n])).any(1))


def never_exercise(schedule: Schedule, *ranges: int) -> ExerciseRule:
    """A rule that waits for the expiry, to be filled in date by date."""
    shape = (schedule.dates, *ranges)
    return ExerciseRule(schedule.times, np.full(shape, np.inf), np.zeros(shape))


@compiled
def exercise_range(shares: Vector, advantage: Vector) -> tuple[float, float]:
    """The range of increasing `shares` where exercise gains most; open ends 0 or ∞."""
    best, first, last = 0.0, 0, -1
    total, start = 0.0, 0
    for i in range(len(shares)):
        if total <= 0:
            total, start = 0.0, i
        total += advantage[i]
        if total > best:
            best, first, last = total, start, i
    if last < 0:
        return math.inf, 0.0
    low = _crossing(shares, advantage, first - 1) if first > 0 else 0.0
    is_open = last == len(shares) - 1
    return low, math.inf if is_open else _crossing(shares, advantage, last)


@compiled
def _crossing(shares: Vector, advantage: Vector, i: int) -> float:
    fraction = advantage[i] / (advantage[i] - advantage[i + 1])
    share: float = shares[i] + fraction * (shares[i + 1] - shares[i])
    return share


def follow(
    schedule: Schedule,
    rule: Rule,
    reward: Reward,
    between: Between,
    date: int,
    states: Vector,
    step: Step,
) -> Vector:
    """What each path earns if it holds on `date`, and from then on obeys the rule."""
    earned, alive = np.zeros(len(states)), np.arange(len(states))
    chance = np.ones(len(states))
    for j in range(date + 1, schedule.dates):
        starts, states = states, step(j, states, alive)
        if between is not WAIT:
            paid, going_on = between.outcome(j, starts, states)
            earned[alive] += chance * paid
            chance *= going_on
        if j == schedule.expiry or (stops := rule.exercises(j, states)).all():
            break
        if stops.any():
            earned[alive[stops]] += chance[stops] * reward(j, states[stops])
            alive, chance = alive[~stops], chance[~stops]
            states = np.compress(~stops, states.T, axis=-1).T
    earned[alive] += chance * reward(j, states)
    return earned


@compiled
def follow_paths(
    spot: float, growth: Vector, keep: Vector, cash: Vector, low: Vector, high: Vector
) -> tuple[Indices, Vector]:
    """The step on which each path from `spot` stops, and its share price there."""
    paths, steps = growth.shape
    stops, shares = np.empty(paths, np.intp), np.empty(paths)
    for k in range(paths):
        share = spot
        for j in range(steps):
            share *= keep[j] * growth[k, j]
            if cash[j] > 0:
                share = max(share - cash[j], 0.0)
            if (low[j] <= share) & (share <= high[j]):
                break
        stops[k], shares[k] = j, share
    return stops, shares


def follow_ranges(
    line: Timeline, rule: ExerciseRule, date: int, spot: float, growth: Vector
) -> tuple[Dates, Vector]:
    """Where each path from `spot` on `date` stops: in the first range that it meets."""
    later = slice(date + 1, None)
    paths = spot, growth, line.keep[later], line.cash[later]
    ends = (np.atleast_2d(end[later].T).copy() for end in (rule.low, rule.high))
    (steps, shares), *others = (
        follow_paths(*paths, low, high) for low, high in zip(*ends, strict=True)
    )
    for other_steps, other_shares in others:
        shares = np.where(other_steps < steps, other_shares, shares)
        steps = np.minimum(other_steps, steps)
    return date + 1 + steps, shares


def draw_growth(rng: Generator, process: Process, start: int, pairs: int) -> Vector:
    """The factor by which each path (row) grows over each step after date `start`.

    Odd rows mirror even ones.
    """
    if not isinstance(process, GeometricBrownian):
        normals, ones = pair_normals(process, rng, pairs), np.ones(2 * pairs)
        later = range(start + 1, len(normals))
        return np.array([process.step(j, ones, normals[j]) for j in later]).T
    drift, shock = process.drift[start + 1 :], process.shock[start + 1 :]
    return _with_mirrors(np.exp(drift), shock, standard_normals(rng, pairs, len(shock)))


@compiled
def _with_mirrors(medians: Vector, shock: Vector, normals: Vector) -> Vector:
    """medians · exp(±shock · Z). Short steps take a series, which is far quicker."""
    growth, is_short = np.empty((2 * len(normals), len(shock))), shock.max() < _SHORT
    for pair in range(len(normals)):
        draws, up, down = normals[pair], growth[2 * pair], growth[2 * pair + 1]
        if is_short:
            for j in range(len(shock)):
                cosh, sinh = _cosh_and_sinh(shock[j] * draws[j])
                up[j], down[j] = medians[j] * (cosh + sinh), medians[j] * (cosh - sinh)
        else:
            for j in range(len(shock)):
                move = math.exp(shock[j] * draws[j])
                up[j], down[j] = medians[j] * move, medians[j] / move
    return growth


@compiled
def _cosh_and_sinh(x: float) -> tuple[float, float]:
    """By Taylor's series, which is exact to rounding for |x| < 1."""
    square, even, odd = x * x, 0.0, 0.0
    for n in range(0, len(_TAYLOR), 2):
        even, odd = even * square + _TAYLOR[n + 1], odd * square + _TAYLOR[n]
    return even, x * odd


def follower(
    schedule: Schedule,
    rule: Rule,
    between: Between,
    rng: Generator,
    pairs: int,
    groups: int = 1,
    first: int = 0,
) -> Follower:
    """Draw `groups` of `pairs`, to follow the rule from any date `first` or later.

    If a path's growth does not depend on its start, ranges of prices are followed by
    the compiled loop.
    """
    process, size = schedule.process, 2 * pairs
    if isinstance(rule, ExerciseRule) and process.is_proportional and between is WAIT:
        growth = draw_growth(rng, process, first, groups * pairs)

        def by_ranges(
            reward: Reward, n: int, starts: Vector, chosen: Indices
        ) -> Vector:
            later = growth.reshape(groups, size, -1)[..., n - first :]
            stops = (
                follow_ranges(process.line, rule, n, spot, later[group])
                for spot, group in zip(starts, chosen, strict=True)
            )
            return np.array([reward(*stop) for stop in stops])

        return by_ranges
    normals = pair_normals(process, rng, groups * pairs)

    def by_steps(reward: Reward, n: int, starts: Vector, chosen: Indices) -> Vector:
        columns = np.add.outer(size * chosen, np.arange(size)).ravel()

        def step(j: int, states: Vector, alive: Indices) -> Vector:
            return schedule.step(j, states, normals[j].take(columns[alive], axis=1))

        states = np.repeat(starts.T, size, axis=-1).T
        earned = follow(schedule, rule, reward, between, n, states, step)
        return earned.reshape(-1, size)

    return by_steps


def rule_value(
    schedule: Schedule,
    rule: Rule,
    between: Between,
    goal: Goal,
    streams: Streams,
    control: bool | None,
    method: str,
) -> Estimate:
    """The value of holding today and then following the rule."""
    if control and not schedule.has_control():
        raise InputError(f"control=True {NO_CONTROL}")
    if not schedule.has_formula:
        check_tail(schedule.trade)
    if control is None and schedule.has_control():
        # Plain paths fail if the tail is heavy, or the price less than one would add.
        one_path = schedule.allowing_for_rare(goal).typical_payoff / goal.first_size(2)
        is_heavy = tail_deviation(schedule.trade) > HEAVY
        control = is_heavy or schedule.european() < one_path
    reward = schedule.premium if control else schedule.payoff
    european = schedule.european() if control else 0.0
    today = 0, copies(schedule.process.start, 1), ONE_GROUP

    def draw(rng: Generator, pairs: int) -> Vector:
        earnings = follower(schedule, rule, between, rng, pairs)
        return pair_means(earnings(reward, *today)[0]) + european

    controls = ["European control"] if control else between.notes
    method = ", ".join([method, *schedule.pairing, *controls])
    # Steps that are taken a date at a time need longer batches.
    is_compiled = isinstance(schedule.process, GeometricBrownian) and between is WAIT
    batch = 0 if is_compiled else schedule.stored_batch
    goal = schedule.allowing_for_rare(goal, bool(control))
    return schedule.mean(draw, goal, streams, method, batch=batch)


def not_one_share(trade: Trade) -> str | None:
    """Why ranges of one price could not describe a rule for the trade."""
    return "an ExerciseRule is for one share" if trade.is_basket else None


def checked_control(control: object) -> bool | None:
    """True, False, or None to let the method choose."""
    return None if control is None else checks.flag("control", control)


def follow_rule(
    rule: ExerciseRule,
    option: Option,
    market: Market,
    *,
    paths: int | None = None,
    target_error: float | None = None,
    steps: int | None = None,
    control: bool | None = None,
    rng: Seed = None,
) -> Estimate:
    """What an exercise rule earns on fresh paths: a lower bound on the price.

    Parameters
    ----------
    rule : ExerciseRule
        Its times must be today and the contract's dates, with any dividends' dates
        among them. An American option has a date wherever a `Curve` bends, too.
    option, market, paths, target_error, steps, control, rng
        As for `least_squares`.

    Examples
    --------
    >>> from course_lib import American, Market
    >>> below_33 = ExerciseRule(np.linspace(0, 1, 51), np.zeros(51), np.full(51, 33.0))
    >>> put, market = American("put", 40, 1), Market(36, 0.06, 0.2)
    >>> earned = follow_rule(below_33, put, market, steps=50, rng=1)
    >>> 4.3 < earned.value < 4.477811
    True
    """
    schedule = schedule_of(option, market, steps, "mc.follow_rule", not_one_share)
    rule, control = _checked(rule, schedule), checked_control(control)
    goal, method = goal_of(paths, target_error), "a given exercise rule"
    if not schedule.expiry:
        return schedule.limit(goal.paths or 2)
    return schedule.price(
        rule_value(schedule, rule, WAIT, goal, Streams(rng), control, method)
    )


def _checked(rule: object, schedule: Schedule) -> ExerciseRule:
    if not isinstance(rule, ExerciseRule):
        raise InputError(f"rule must be an ExerciseRule, got {type(rule).__name__}")
    times, low, high = (
        checks.real_array(f"rule.{name}", getattr(rule, name)) for name in rule._fields
    )
    own = schedule.times
    fits = times.shape == low.shape[:1] == own.shape and low.shape == high.shape
    if not fits or not np.allclose(times, own, 1e-9, 0):
        raise InputError(
            f"the rule's times, low and high must each match the {len(own)} dates of "
            f"the contract, today included; got {times.size}, {low.size} and "
            f"{high.size} values"
        )
    if np.isnan(low).any() or np.isnan(high).any():
        raise InputError(
            "rule.low and rule.high must not hold NaN; for no exercise, make low "
            "infinite"
        )
    return ExerciseRule(own, np.where(schedule.allowed, low.T, np.inf).T, high)
