"""The iterative Itô method: carry a guess at the price along each path."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from course_lib import checks
from course_lib.checks import Vector
from course_lib.contracts.contract import Option
from course_lib.errors import (
    ConvergenceError,
    InputError,
    UnsupportedError,
    warn_if_given,
)
from course_lib.markets.market import Market
from course_lib.mc.early.exercise_dates import (
    Reward,
    Schedule,
    no_formula,
    pair_means,
    pairs_in,
    schedule_of,
)
from course_lib.mc.early.mesh import one_step_mesh
from course_lib.mc.early.rules import NO_CONTROL, checked_control, draw_growth
from course_lib.mc.estimators.sampling import Seed, Streams
from course_lib.mc.steps import GeometricBrownian, pay_dividend
from course_lib.numerics import workload
from course_lib.results import Estimate

# From (date, values, shares on that date, shares one step later but before any
# dividend) to new values.
Update = Callable[[int, Vector, Vector, Vector], Vector]
# From (date, shares) to the delta and gamma of the value of holding.
GreeksOnDate = Callable[[int, Vector], tuple[Vector, Vector]]


class ItoRun(NamedTuple):
    """The last round's `estimate`; `guesses` has each guess, and then that answer.

    Examples
    --------
    >>> from course_lib import American, Market
    >>> put, market = American("put", 40, 1), Market(36, 0.06, 0.2)
    >>> run = iterative_ito(put, market, steps=10, rng=1)
    >>> run.guesses[0], run.guesses[-1] == run.estimate.value
    (1.0, True)
    """

    estimate: Estimate
    guesses: tuple[float, ...]


def ito_round(
    schedule: Schedule, guess: float, update: Update, growth: Vector, reward: Reward
) -> Vector:
    """What each path earns, if it starts with the value `guess` and carries it on."""
    paths = growth.shape[1]
    earned, alive = np.zeros(paths), np.arange(paths)
    shares, values = np.full(paths, schedule.trade.spot), np.full(paths, guess)
    for j in range(1, schedule.dates):
        moved = shares * growth[j - 1].take(alive)
        values = update(j - 1, values, shares, moved)
        shares = pay_dividend(schedule.process.line, j, moved.copy())
        payoff = schedule.allowed[j] * schedule.trade.payoff(shares)
        stops = (payoff > 0) & ((values <= payoff) | (j == schedule.expiry))
        if stops.any():
            earned[alive[stops]] = reward(j, shares[stops])
            going = np.flatnonzero(~stops)
            alive, shares, values = alive[going], shares[going], values[going]
    return earned


def hedged_change(
    move: Vector, mean: Vector, mean_square: Vector, delta: Vector, gamma: Vector
) -> Vector:
    """The value's answer to the surprises in the share's move and in its square."""
    return delta * (move - mean) + gamma / 2 * (move**2 - mean_square)


def hedged_update(schedule: Schedule, greeks: GreeksOnDate) -> Update:
    """Move the value by interest, and by `hedged_change` with these Greeks."""
    if not isinstance(steps := schedule.process, GeometricBrownian):
        raise UnsupportedError(
            "the iterative Itô method needs a constant vol and no jumps"
        )
    # Over each step: the mean of dS/S and of its square, and the growth of money.
    mean = np.expm1(steps.drift + steps.shock**2 / 2)[1:]
    mean_square = mean**2 + (1 + mean) ** 2 * np.expm1(steps.shock**2)[1:]
    interest = schedule.discount[:-1] / schedule.discount[1:]

    def update(j: int, values: Vector, shares: Vector, moved: Vector) -> Vector:
        means = mean[j] * shares, mean_square[j] * shares**2
        change = hedged_change(moved - shares, *means, *greeks(j, shares))
        return np.asarray(values * interest[j] + change)

    return update


def mesh_greeks(
    option: Option, market: Market, steps: int | None = None
) -> GreeksOnDate:
    """Delta and gamma that know about early exercise, from a one-step mesh."""
    mesh = one_step_mesh(option, market, steps=steps, nodes=300, points=100)
    deltas = np.gradient(mesh.holding, mesh.nodes, axis=1)
    gammas = np.gradient(deltas, mesh.nodes, axis=1)
    return lambda n, shares: (
        np.interp(shares, mesh.nodes, deltas[n]),
        np.interp(shares, mesh.nodes, gammas[n]),
    )


def iterative_ito(
    option: Option,
    market: Market,
    *,
    paths: int = 20_000,
    steps: int | None = None,
    update: Update | None = None,
    guess: float = 1.0,
    tol: float = 1e-3,
    max_rounds: int = 100,
    fresh_paths: bool = False,
    control: bool | None = None,
    rng: Seed = None,
) -> ItoRun:
    """Cooney's iterative Itô method: each round's price is the next round's guess.

    Each round follows a rule that a holder could follow, so the result is biased low.
    On fixed paths, the step from one guess to the next is halved whenever it changes
    direction.

    Parameters
    ----------
    option, market, paths, steps, rng
        As for `least_squares`.
    update : callable, optional
        ``update(date, values, shares, moved)`` carries the values over the step after
        date number `date`, in which the `shares` become `moved`. The default takes
        delta and gamma from `one_step_mesh`, and applies them to the realised move and
        its square.
    guess : float
        The value that the first round starts from.
    tol : float
        Stop when a round changes the guess by at most this fraction. That says when the
        guesses have settled, and not how near the price they are.
    max_rounds : int
        The guesses need not settle. After this many rounds, a `ConvergenceError` is
        raised.
    fresh_paths : bool
        Whether each round draws new paths. Noise then decides when the rounds stop.
    control : bool, optional
        Whether to use the European option as a control variate; by default, if there
        are no discrete dividends. Without it, noise can lift a guess above the true
        price, from where the next round falls far.

    Examples
    --------
    >>> from course_lib import American, Market
    >>> put, market = American("put", 40, 1), Market(36, 0.06, 0.2)
    >>> run = iterative_ito(put, market, steps=50, rng=1)
    >>> 4.4 < run.estimate.value < 4.5
    True
    """
    schedule = schedule_of(option, market, steps, "mc.iterative_ito", no_formula)
    pairs = pairs_in("paths", paths)
    guesses = [checks.number("guess", guess, at_least=0)]
    tol = checks.number("tol", tol, above=0)
    rounds = checks.count("max_rounds", max_rounds)
    fresh, generator = checks.flag("fresh_paths", fresh_paths), Streams(rng).next()
    if update is not None and not callable(update):
        raise InputError(
            "update must be a function of (date, values, shares, moved), got "
            f"{update!r}"
        )
    size = 2.0 * pairs * schedule.dates
    workload.check_size(
        f"{rounds} rounds on {2 * pairs:,} stored paths",
        memory=8 * size,
        updates=rounds * size,
    )
    if schedule.trade.is_deterministic:
        return ItoRun(limit := schedule.limit(2 * pairs), (guesses[0], limit.value))
    update = update or hedged_update(schedule, mesh_greeks(option, market, steps))
    controlled = checked_control(control) is not False and schedule.has_control()
    if control and not controlled:
        warn_if_given(f"it {NO_CONTROL}", control=control)
    reward = schedule.premium if controlled else schedule.payoff
    known = controlled * schedule.european()
    weight, last_change = 1.0, 0.0
    for done in range(rounds):
        if fresh or not done:
            growth = draw_growth(generator, schedule.process, 0, pairs)
        earned = ito_round(schedule, guesses[-1], update, growth, reward)
        holding = schedule.mean_of(known + pair_means(earned), "iterative Itô")
        change = holding.value - guesses[-1]
        if not abs(change) > tol * guesses[-1]:
            return ItoRun(schedule.price(holding), (*guesses, holding.value))
        # On fixed paths, a change of direction means that the last step overshot.
        weight /= 2 if not fresh and change * last_change < 0 else 1
        guesses.append(guesses[-1] + weight * change)
        last_change = change
    raise ConvergenceError(
        f"after {rounds} rounds the guess {guesses[-2]:.6g} still gave "
        f"{holding.value:.6g}, which differs by more than tol={tol:g} of it; use more "
        "paths or a larger tol"
    )
