"""A European option on any number of shares, in one exact step."""

from collections.abc import Callable

import numpy as np
from numba import njit

from course_lib.analytic.two_shares import exchange
from course_lib.checks import Vector
from course_lib.errors import ConvergenceError, warn_if_given
from course_lib.mc.estimators.importance import shift_and_weigh, towards_levels
from course_lib.mc.estimators.runs import RandomRun, Run, SobolRun
from course_lib.mc.estimators.sampling import (
    Streams,
    batch_size,
    standard_normals,
    weighted_rows,
)
from course_lib.numerics.basket_trade import BasketTrade
from course_lib.numerics.factors import cholesky, principal_components

# From the draws and the discounted holdings to one value a path; and its exact mean.
Control = tuple[Callable[[Vector, Vector], Vector], float]
# Beyond this deviation, unaided draws miss the paths that carry a share's mean.
TOO_HEAVY = 2.5


@njit(cache=True, nogil=True)
def log_returns(A: Vector, normals: Vector) -> Vector:
    """A Z, less half its variance: a row for each share and a column for each path."""
    returns = np.empty((len(A), normals.shape[1]))
    for i in range(len(A)):
        shocks, half_variance = weighted_rows(A[i], normals), np.sum(A[i] ** 2) / 2
        for path in range(len(shocks)):
            returns[i, path] = shocks[path] - half_variance
    return returns


def final_holdings(forwards: Vector, A: Vector, normals: Vector) -> Vector:
    """The holdings at expiry, in today's money."""
    return forwards[:, None] * np.exp(log_returns(A, normals))


def geometric_control(trade: BasketTrade, A: Vector) -> Control:
    """The same option on a geometric mean of the shares, scaled to the sum's mean."""
    mean = trade.forwards.sum()
    loadings = (trade.forwards / mean) @ A
    deviation = np.linalg.norm(loadings)

    def values(normals: Vector, holdings: Vector) -> Vector:
        geometric = mean * np.exp(weighted_rows(loadings, normals) - deviation**2 / 2)
        paid: Vector = np.maximum(trade.sign * (geometric - trade.cash), 0.0)
        return paid

    return values, exchange(trade.sign, mean, trade.cash, float(deviation))


def _controls(trade: BasketTrade, A: Vector) -> list[Control]:
    """The sum of the holdings, and an option with a formula if one is alike."""
    total: Control = (lambda _, holdings: holdings.sum(axis=0), trade.forwards.sum())
    if trade.holdings.min() < 0:
        return [total]
    if trade.on == "sum":
        return [total, geometric_control(trade, A)]

    def singles(normals: Vector, holdings: Vector) -> Vector:
        return np.sum(np.maximum(trade.sign * (holdings - trade.cash), 0.0), axis=0)  # type: ignore[no-any-return]

    each = zip(trade.forwards, trade.deviations, strict=True)
    mean = sum(exchange(trade.sign, F, trade.cash, deviation) for F, deviation in each)
    return [total, (singles, mean)]


def _shifts(trade: BasketTrade, A: Vector) -> list[Vector]:
    """Shifts to the paths that carry a wild share's mean, or reach a far strike."""

    def level(normals: Vector) -> Vector:
        return trade.level(final_holdings(trade.forwards, A, normals))

    shifts = [row for row in A if row @ row > 1]
    trial = standard_normals(np.random.default_rng(0), A.shape[1], 256)
    if not 0.05 < np.mean(level(trial) > trade.cash) < 0.95:
        for direction in (trade.forwards @ A, *A):
            shifts += towards_levels(level, direction, [trade.cash])
    # Each shift costs a pass over the draws, and the nearest matter most.
    return sorted(shifts, key=lambda shift: shift @ shift)[: 2 * trade.count + 1]


def check_tails(trade: BasketTrade) -> None:
    """Refuse a payoff whose standard error, without help, could not be trusted."""
    grows = trade.sign * trade.holdings > 0
    if (trade.deviations[grows] > TOO_HEAVY).any():
        raise ConvergenceError(
            "the payoff's variance is huge, so its value lies on paths too rare to be "
            "drawn; use course_lib.price, or simulate a bounded payoff such as a put"
        )


def european_run(
    trade: BasketTrade, techniques: set[str], named: set[str], streams: Streams
) -> tuple[Run, bool]:
    """A run with the named kinds of variance reduction, and whether it shifts draws."""
    A = np.ascontiguousarray(principal_components(trade.loadings, trade.forwards))
    if "sobol-stepwise" in techniques:
        A = trade.deviations[:, None] * cholesky(trade.correlation)
    controls = _controls(trade, A) if "control-variate" in techniques else []
    wanted = _shifts(trade, A) if "importance" in techniques else []
    if "importance" in named and not wanted:
        reason = "no outcome is known to be both rare and valuable"
        warn_if_given(reason, variance_reduction="importance")
    shifts, forwards = np.array([np.zeros(A.shape[1]), *wanted]), trade.forwards

    def draw(normals: Vector) -> Vector:
        holdings = final_holdings(forwards, A, normals)
        paid = np.maximum(trade.sign * (trade.level(holdings) - trade.cash), 0.0)
        return np.array([paid, *(values(normals, holdings) for values, _ in controls)])

    def weighted(normals: Vector) -> Vector:
        if not wanted:
            return draw(normals)
        shifted, weights = shift_and_weigh(normals, shifts)
        return np.vstack([draw(shifted) * weights, weights])

    def samples(normals: Vector) -> Vector:
        # Overflow shows in the result, which is checked.
        with np.errstate(all="ignore"):
            if "antithetic" in techniques:
                return (weighted(normals) + weighted(-normals)) / 2
            return weighted(normals)

    rows, each = A.shape[1] + bool(wanted), 1 + ("antithetic" in techniques)
    known = [mean for _, mean in controls] + [1.0] * bool(wanted)
    updates = each * (3.0 + trade.count * (1 + (rows + len(wanted)) / 30))
    batch = max(batch_size(8 * trade.count + 24), 256)
    settings = streams, trade.scale, each, updates, batch, known
    if techniques & {"sobol", "sobol-stepwise"}:
        return SobolRun(samples, rows, *settings), bool(wanted)
    run = RandomRun(lambda rng, n: samples(standard_normals(rng, rows, n)), *settings)
    return run, bool(wanted)
