"""One step of backward induction: from the value on a date to that on the date before.

The value's derivatives in the vol and the rate can be carried along as two more
functions. A move of the exercise boundary adds nothing to them, since the two choices
are worth the same there.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from course_lib.checks import Vector
from course_lib.compiler import compiled, compiled_sums
from course_lib.compiler.exponential import exp
from course_lib.integral.panels import (
    MOST_PANELS,
    NARROWEST,
    Panels,
    Rule,
    Samples,
    count_below,
    sampled,
    series_at,
)

# Points at which a panel is searched for a change in the better choice.
_SCANNED = 32
# The later value is sampled once for all the nodes of a date if it spans at most this
# many of the step's standard deviations. Each of those then costs a rounding in z.
_SHARED_WIDTH, _ROUNDING = 800, 1e-15
# z standard deviations out the density is down by exp(-z²/2), and the error may be up
# by exp(this × z²). It is under a half so that the tails' errors have a small sum.
_TAIL_ALLOWANCE = 0.4
# The processor takes this many points at once, and is slower on fewer.
_BATCH = 8


class Step(NamedTuple):
    """What happens on a date, and the lognormal step from it to the next.

    The share drops from S to max(keep·S - cash, 0). Exercise pays slope·S + level,
    with S no less than `least`; a slope of 0 means that there is no exercise. The
    contract ends with `rebate` unless `low` < ln S < `high`, and otherwise adds `paid`.
    Over the step's `length`, which is 0 at expiry, the rate sums to `interest` and the
    carry to `growth`, and ln S has the standard `deviation`.
    """

    keep: float
    cash: float
    slope: float
    level: float
    least: float
    low: float
    high: float
    rebate: float
    paid: float
    length: float
    interest: float
    growth: float
    deviation: float


class Law(NamedTuple):
    """The share's vol, and the standard deviations that matter on each side."""

    vol: float
    below: float
    above: float


@compiled_sums
def held(
    samples: Samples, mean: float, step: Step, law: Law
) -> tuple[float, float, float, float, float]:
    """The value of waiting for one step, when ln S will then have this `mean`.

    If the samples have them, also its vega, its rho and two derivatives in the mean.
    """
    (points, weighted), deviation = samples, step.deviation
    value = vega = rho = slope = curvature = 0.0
    first = count_below(points, mean - law.below * deviation)
    last = count_below(points, mean + law.above * deviation)
    last = min(last + (first - last) % _BATCH, len(points))
    # An unsigned index needs no test for a negative one, which would stop the processor
    # from taking several points at once.
    for j in range(np.uintp(first), np.uintp(last)):
        z = (points[j] - mean) * (1 / deviation)
        density = exp(-z * z / 2)
        value += density * weighted[0, j]
        if len(weighted) > 1:
            vega, rho = vega + density * weighted[1, j], rho + density * weighted[2, j]
            slope += density * weighted[0, j] * z
            curvature += density * weighted[0, j] * (z * z - 1)
    slope, curvature = slope / deviation, curvature / deviation / deviation
    vega += law.vol * step.length * (curvature - slope)
    rho += step.length * (slope - value)
    c = math.exp(-step.interest) / (math.sqrt(2 * math.pi) * deviation)
    return c * value + step.paid, c * vega, c * rho, c * slope, c * curvature


@compiled
def landing(x: float, step: Step, law: Law, edges: Vector) -> float:
    """The mean of ln S on the next date, from e^x just before this date's drop."""
    if step.cash or step.keep < 1:
        x = math.log(max(step.keep * math.exp(x) - step.cash, 1e-300))
    mean = x + step.growth - step.deviation * step.deviation / 2
    # Further out than this, the whole step lands where the later value is level.
    least = edges[0] - law.above * step.deviation
    return min(max(mean, least), edges[-1] + law.below * step.deviation)


@compiled
def held_alone(
    x: float, step: Step, later: Panels, law: Law, rule: Rule
) -> tuple[float, float, float, float, float]:
    """`held` at one share price, with samples of its own."""
    mean = landing(x, step, law, later[0])
    low, high = -law.below * step.deviation, law.above * step.deviation
    return held(sampled(later, mean, low, high, step.deviation, rule), 0.0, step, law)


@compiled
def _allowance(left: float, right: float, envelope: Vector) -> float:
    """The factor by which a panel's error may grow, as the share is unlikely there."""
    below = len(envelope) / 2 - 1 - count_below(envelope, right)
    above = count_below(envelope, left) - 1 - len(envelope) / 2
    z = max(max(below, above), 0.0)
    return math.exp(_TAIL_ALLOWANCE * z * z)


@compiled
def _crossing(series: Vector, gap: int, allowed: float) -> float:
    """Where in (0, 1) series `gap` changes sign; NaN unless it clearly does."""
    spread = 0.0
    for m in range(1, series.shape[2]):
        spread += abs(series[gap, 0, m])
    if spread < abs(series[gap, 0, 0]):
        return math.nan
    exercise_at = hold_at = most = least = 0.0
    for j in range(_SCANNED + 1):
        t = 2 * j / _SCANNED - 1
        value = series_at(series, gap, 0, t)
        if value > most:
            most, exercise_at = value, t
        if value < least:
            least, hold_at = value, t
    if min(most, -least) <= allowed:
        return math.nan
    while abs(exercise_at - hold_at) > NARROWEST:
        t = (exercise_at + hold_at) / 2
        pays = series_at(series, gap, 0, t) > 0
        exercise_at, hold_at = (t, hold_at) if pays else (exercise_at, t)
    return (hold_at + 1) / 2


@compiled
def _size(series: Vector, k: int) -> float:
    """What an error is measured against: the money, or a value that is larger still."""
    left, right = series_at(series, k, 0, -1.0), series_at(series, k, 0, 1.0)
    return 1 + min(abs(left), abs(right))


@compiled
def _is_rough(series: Vector, k: int, allowed: float) -> bool:
    tail: float = abs(series[k, 0, -1]) + abs(series[k, 0, -2])
    return tail > allowed * _size(series, k)


@compiled
def _choose(series: Vector, k: int, left: float, right: float, allowed: float) -> float:
    """Put at k the better of holding on, which is there, and exercise, which is next.

    If that changes within the panel, say where. Otherwise give NaN.
    """
    exercise, gap = k + 1, k + 2
    for m in range(series.shape[2]):
        series[gap, 0, m] = series[exercise, 0, m] - series[k, 0, m]
    kink = left + (right - left) * _crossing(series, gap, allowed * _size(series, k))
    if left < kink < right:
        return kink
    for f in range(series.shape[1] if series[gap, 0, 0] > 0 else 0):
        for m in range(series.shape[2]):
            series[k, f, m] = series[exercise, f, m]
    return math.nan


@compiled
def _fit(
    series: Vector,
    k: int,
    left: float,
    right: float,
    step: Step,
    later: Panels,
    shared: Samples,
    law: Law,
    rule: Rule,
) -> None:
    """Put at k the series of holding on, and next to it that of exercise."""
    _, functions, size = series.shape
    for f in range(functions):
        for m in range(size):
            series[k, f, m] = series[k + 1, f, m] = 0.0
    if not step.low < (left + right) / 2 < step.high:
        series[k, 0, 0] = step.rebate
        return
    for j in range(size):
        x, values = left + rule.nodes[j] * (right - left), (0.0, 0.0, 0.0, 0.0, 0.0)
        if len(shared[0]):
            mean = landing(x, step, law, later[0]) - later[0][0]
            values = held(shared, mean, step, law)
        elif step.length:
            values = held_alone(x, step, later, law, rule)
        paid = step.slope * max(math.exp(x), step.least) + step.level
        for m in range(size):
            series[k + 1, 0, m] += rule.to_series[j, m] * paid
        for f in range(functions):
            value = values[f]
            for m in range(size):
                series[k, f, m] += rule.to_series[j, m] * value


@compiled
def value_on(
    given: Any, later: Panels, marks: Vector, envelope: Vector, accuracy: float
) -> Panels:
    """Fit the value just before a date, dividing each panel until its series dies away.

    Panels also end at the `marks`, which are in order, and where exercise begins. The
    step, the law and the rule are `given` as plain tuples, which numba takes in faster.
    If there is no room for more panels, they stop short of the envelope's end.
    """
    step, law, rule = Step(*given[0]), Law(*given[1]), Rule(*given[2])
    margin = (law.below + law.above) * step.deviation
    origin, width = later[0][0], later[0][-1] - later[0][0]
    is_shared = width < min(_SHARED_WIDTH, accuracy / _ROUNDING) * step.deviation
    low, high = (-margin, width + margin) if is_shared else (0.0, 0.0)
    shared = sampled(later, origin, low, high, step.deviation or 1.0, rule)
    series = np.empty((MOST_PANELS + len(marks), later[1].shape[1], len(rule.nodes)))
    # The edges that are settled grow from the front, and those to come from the back.
    edges = np.empty(len(series))
    edges[0], edges[-1], end = envelope[0], envelope[-1], len(edges) - 1
    k: Any = np.intp(0)  # for a plain 0, numba would compile each callee again
    for i in range(len(marks) - 1, -1, -1):
        if envelope[0] < marks[i] < edges[end]:
            end -= 1
            edges[end] = marks[i]
    while k + 1 < end < len(edges):
        left, right, division = edges[k], edges[end], math.nan
        allowed = accuracy * _allowance(left, right, envelope)
        _fit(series, k, left, right, step, later, shared, law, rule)
        if step.slope and not _is_rough(series, k, allowed):
            division = _choose(series, k, left, right, allowed)
        if not left < division and _is_rough(series, k, allowed):
            division = (left + right) / 2
        if right - left > NARROWEST and left < division:
            end -= 1
            edges[end] = division
        else:
            k, end = k + 1, end + 1
            edges[k] = right
    return edges[: k + 1], series[:k]


@compiled
def envelopes(
    x: float, moves: Vector, law: Law, powers: tuple[float, float], floor: float
) -> Vector:
    """After each step's (keep, cash, length, growth), ln S on paths from e^x, in order.

    They lie whole numbers of standard deviations below the median, and above it.
    A payoff that grows like S^p shifts the weight of its integral by p variances.
    """
    reach = math.ceil(min(law.below, law.above))
    paths = np.empty((len(moves), 2 * reach + 2))
    for path in range(2 * reach + 2):
        upper = path > reach
        z = path - reach - upper
        drift = ((powers[1] if upper else powers[0]) - 0.5) * law.vol * law.vol
        here, now = x, 0.0
        for k in range(len(moves)):
            here = math.log(max(moves[k, 0] * math.exp(here) - moves[k, 1], 1e-300))
            length, growth = moves[k, 2], moves[k, 3]
            spread = law.vol * (math.sqrt(now + length) - math.sqrt(now))
            here = min(here + growth + drift * length + z * spread, 600.0)
            now += length
            paths[k, path] = max(here, floor + upper)
    return paths
