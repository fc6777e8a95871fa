"""One step of backward induction: from the value on a date to that on the date before.

The value's derivatives in the vol and the rate can be carried along as two more
functions. A move of the exercise boundary adds nothing to them, since the two choices
are worth the same there.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from course_lib.checks import Vector
from course_lib.compiler import compiled_sums
from course_lib.integral.panels import (
    MOST_PANELS,
    NARROWEST,
    Panels,
    Rule,
    Samples,
    sampled,
    series_at,
)
from course_lib.numerics.exponential import exp

# Points at which a panel is searched for a change in the better choice.
_SCANNED = 32
# The later value is sampled once for all the nodes of a date if it spans at most this
# many of the step's standard deviations. Each of those then costs a rounding in z.
_SHARED_WIDTH, _ROUNDING = 800, 1e-15
# z standard deviations out the density is down by exp(-z²/2), and the error may be up
# by exp(this × z²). It is under a half so that the tails' errors have a small sum.
_TAIL_ALLOWANCE = 0.4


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
    first = np.searchsorted(points, mean - law.below * deviation)
    last = np.searchsorted(points, mean + law.above * deviation)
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
    slope, curvature = slope / deviation, curvature / deviation**2
    vega += law.vol * step.length * (curvature - slope)
    rho += step.length * (slope - value)
    c = math.exp(-step.interest) / (math.sqrt(2 * math.pi) * deviation)
    return c * value + step.paid, c * vega, c * rho, c * slope, c * curvature


@compiled_sums
def landing(x: float, step: Step, law: Law, lowest: float, highest: float) -> float:
    """The mean of ln S on the next date, from e^x just before this date's drop."""
    if step.cash or step.keep < 1:
        x = math.log(max(step.keep * math.exp(x) - step.cash, 1e-300))
    mean = x + step.growth - step.deviation**2 / 2
    # Further out than this, the whole step lands where the later value is level.
    least = lowest - law.above * step.deviation
    return min(max(mean, least), highest + law.below * step.deviation)


@compiled_sums
def held_alone(
    x: float, step: Step, later: Panels, law: Law, rule: Rule
) -> tuple[float, float, float, float, float]:
    """`held` at one share price, with samples of its own."""
    mean = landing(x, step, law, later[0][0], later[0][-1])
    low, high = -law.below * step.deviation, law.above * step.deviation
    return held(sampled(later, mean, low, high, step.deviation, rule), 0.0, step, law)


@compiled_sums
def _allowance(left: float, right: float, envelope: Vector) -> float:
    """The factor by which a panel's error may grow, as the share is unlikely there."""
    below = len(envelope) // 2 - 1 - np.searchsorted(envelope, right)
    above = np.searchsorted(envelope, left) - 1 - len(envelope) // 2
    return math.exp(_TAIL_ALLOWANCE * max(int(below), int(above), 0) ** 2)


@compiled_sums
def _crossing(gain: Vector, hold: Vector, allowed: float) -> float:
    """Where in (0, 1) the better choice changes; NaN unless each is clearly better."""
    spread = 0.0
    for k in range(1, gain.shape[2]):
        spread += abs(gain[0, 0, k] - hold[0, 0, k])
    if spread < abs(gain[0, 0, 0] - hold[0, 0, 0]):
        return math.nan
    exercise_at = hold_at = most = least = 0.0
    for j in range(_SCANNED + 1):
        t = 2 * j / _SCANNED - 1
        value = series_at(gain, 0, 0, t) - series_at(hold, 0, 0, t)
        if value > most:
            most, exercise_at = value, t
        if value < least:
            least, hold_at = value, t
    if min(most, -least) <= allowed:
        return math.nan
    while abs(exercise_at - hold_at) > NARROWEST:
        t = (exercise_at + hold_at) / 2
        pays = series_at(gain, 0, 0, t) > series_at(hold, 0, 0, t)
        exercise_at, hold_at = (t, hold_at) if pays else (exercise_at, t)
    return (hold_at + 1) / 2


@compiled_sums
def _size(series: Vector) -> float:
    """What an error is measured against: the money, or a value that is larger still."""
    return 1 + min(
        abs(series_at(series, 0, 0, -1.0)), abs(series_at(series, 0, 0, 1.0))
    )


@compiled_sums
def _is_rough(series: Vector, allowed: float) -> bool:
    return bool(abs(series[0, 0, -1]) + abs(series[0, 0, -2]) > allowed * _size(series))


@compiled_sums
def _panel(
    left: float,
    right: float,
    allowed: float,
    step: Step,
    later: Panels,
    shared: Samples,
    law: Law,
    rule: Rule,
) -> tuple[Vector, float]:
    """The series of the better choice, and where to divide the panel, or else NaN."""
    hold, middle = np.zeros((1, *later[1].shape[1:])), (left + right) / 2
    if not step.low < middle < step.high:
        hold[0, 0, 0] = step.rebate
        return hold, math.nan
    nodes, to_series = rule.nodes, rule.to_series
    lowest, highest = later[0][0], later[0][-1]
    for j in range(len(nodes) if step.length else 0):
        x = left + nodes[j] * (right - left)
        if len(shared[0]):
            mean = landing(x, step, law, lowest, highest) - lowest
            values = held(shared, mean, step, law)
        else:
            values = held_alone(x, step, later, law, rule)
        for f in range(hold.shape[1]):
            for k in range(len(nodes)):
                hold[0, f, k] += to_series[k, j] * values[f]
    if _is_rough(hold, allowed):
        return hold, middle
    if not step.slope:
        return hold, math.nan
    gain = np.zeros(hold.shape)
    for j in range(len(nodes)):
        share = max(math.exp(left + nodes[j] * (right - left)), step.least)
        for k in range(len(nodes)):
            gain[0, 0, k] += to_series[k, j] * (step.slope * share + step.level)
    kink = left + (right - left) * _crossing(gain, hold, allowed * _size(hold))
    if left < kink < right:
        return hold, kink
    if gain[0, 0, 0] <= hold[0, 0, 0]:
        return hold, math.nan
    return gain, middle if _is_rough(gain, allowed) else math.nan


@compiled_sums
def value_on(
    given: Any, later: Panels, marks: Vector, envelope: Vector, accuracy: float
) -> Panels:
    """Fit the value just before a date, dividing each panel until its series dies away.

    Panels also end at the `marks`, which are in order, and where exercise begins. The
    step, the law and the rule are `given` as plain tuples, which numba takes in faster.
    """
    step, law, rule = Step(*given[0]), Law(*given[1]), Rule(*given[2])
    margin = (law.below + law.above) * step.deviation
    origin, width = later[0][0], later[0][-1] - later[0][0]
    shared = np.empty(0), np.empty((0, 0))
    if width < min(_SHARED_WIDTH, accuracy / _ROUNDING) * step.deviation:
        shared = sampled(later, origin, -margin, width + margin, step.deviation, rule)
    edges = np.empty(MOST_PANELS + 1)
    series = np.empty((MOST_PANELS, *later[1].shape[1:]))
    edges[0], count, ends = envelope[0], 0, [envelope[-1]]
    for mark in marks[::-1]:
        if envelope[0] < mark < ends[-1]:
            ends.append(mark)
    while ends and count < MOST_PANELS:
        left, right = edges[count], ends[-1]
        allowed = accuracy * _allowance(left, right, envelope)
        fit, division = _panel(left, right, allowed, step, later, shared, law, rule)
        if right - left > NARROWEST and left < division:
            ends.append(division)
            continue
        # An assignment of the whole array takes numba seconds to compile.
        for f, k in np.ndindex(fit.shape[1:]):
            series[count, f, k] = fit[0, f, k]
        count += 1
        edges[count] = ends.pop()
    return edges[: count + 1], series[:count]


@compiled_sums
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
        drift = (powers[1 if upper else 0] - 0.5) * law.vol**2
        here, now = x, 0.0
        for k in range(len(moves)):
            here = math.log(max(moves[k, 0] * math.exp(here) - moves[k, 1], 1e-300))
            length, growth = moves[k, 2], moves[k, 3]
            spread = law.vol * (math.sqrt(now + length) - math.sqrt(now))
            here = min(here + growth + drift * length + z * spread, 600.0)
            now += length
            paths[k, path] = max(here, floor + upper)
    return paths
