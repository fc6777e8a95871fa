"""Expected payoff interpolation: simulate the value of holding at each mesh node."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from statistics import NormalDist

import numpy as np

from course_lib import checks
from course_lib.checks import Numbers, Vector
from course_lib.contracts.contract import Option
from course_lib.errors import InputError
from course_lib.markets.market import Market
from course_lib.mc.early.between import WAIT
from course_lib.mc.early.exercise_dates import (
    Schedule,
    no_formula,
    pairs_in,
    schedule_of,
)
from course_lib.mc.early.rules import (
    ExerciseRule,
    exercise_range,
    follower,
    never_exercise,
)
from course_lib.mc.estimators.sampling import Seed, Streams
from course_lib.numerics import workload
from course_lib.numerics.interpolation import INTERPOLATIONS, interpolate

# The exercise boundary is sought at this many points in each interval of the mesh.
_PROBES = 8
# How many nodes beyond the strike can still move the interpolant where the payoff is
# positive.
_MARGIN = {"linear": 1, "cubic": 4}
_DEVIATIONS = 4.0
# Nodes are valued together, on about this many paths or steps of paths in all.
_PATHS_AT_ONCE, _STEPS_AT_ONCE = 2**14, 2**17


@dataclass(frozen=True, eq=False)
class Mesh:
    """The value of holding at fixed share prices on each date, and the rule it gives.

    Attributes
    ----------
    nodes : array
        The share prices.
    holding : array
        A row for each of `rule.times`, in that date's money. Values that no decision
        needs may be NaN.
    rule : ExerciseRule
        For `follow_rule`, from any spot.
    interpolation : str

    Examples
    --------
    >>> from course_lib import American, Market
    >>> mesh = one_step_mesh(American("put", 40, 1), Market(36, 0.06, 0.2), steps=50)
    >>> mesh.holding_today([36, 40, 44]).round(2)
    array([4.48, 2.31, 1.11])
    """

    nodes: Vector = field(repr=False)
    holding: Vector = field(repr=False)
    rule: ExerciseRule = field(repr=False)
    interpolation: str

    def holding_today(self, spot: Numbers | Sequence[float]) -> Vector:
        """The value of not exercising today, at one or more spots within the mesh."""
        spots = np.asarray(
            checks.numbers("spot", spot, at_least=self.nodes[0], at_most=self.nodes[-1])
        )
        return interpolate(
            self.nodes, self.holding[0], spots.flatten(), self.interpolation
        ).reshape(spots.shape)


def build_mesh(
    option: Option,
    market: Market,
    *,
    nodes: int | Sequence[float] | Vector = 100,
    paths: int = 2000,
    steps: int | None = None,
    interpolation: str = "linear",
    shared_draws: bool = True,
    rng: Seed = None,
) -> Mesh:
    """Cooney's mesh: from each node, run paths until the later rows say to exercise.

    The work grows as nodes × paths × dates². The mesh only decides when to stop, so the
    errors of interpolation do not add up from date to date.

    Parameters
    ----------
    option, market, steps, rng
        As for `least_squares`.
    nodes : int or sequence of float
        Increasing share prices, or how many to spread evenly in log price around the
        spot and the strike.
    paths : int
        From each node, in antithetic pairs.
    interpolation : {"linear", "cubic"}
    shared_draws : bool
        Whether all the nodes of a date use the same draws, which is quicker and makes
        the row smooth.

    Examples
    --------
    >>> from course_lib import American, Market
    >>> put, market = American("put", 40, 1), Market(36, 0.06, 0.2)
    >>> mesh = build_mesh(put, market, steps=10, paths=10_000, rng=1)
    >>> float(mesh.holding_today(36).round(1))
    4.4
    """
    schedule = schedule_of(option, market, steps, "mc.build_mesh", no_formula)
    pairs = pairs_in("paths", paths)
    draws, shared = Streams(rng).next(), checks.flag("shared_draws", shared_draws)
    mesh = _empty_mesh(schedule, nodes, interpolation, 2 * pairs, schedule.dates / 2)
    most = _PATHS_AT_ONCE if shared else _STEPS_AT_ONCE // schedule.dates
    together = max(most // (2 * pairs), 1)
    with workload.Progress(schedule.dates - 1, "date") as progress:
        for n in range(schedule.dates - 2, -1, -1):
            needed = _deciding_nodes(schedule, mesh, n) if n else range(len(mesh.nodes))
            for first in needed[::together]:
                some = np.arange(first, min(first + together, needed.stop))
                groups = np.zeros_like(some) if shared else some - first
                if not shared or first == needed[0]:
                    settings = draws, pairs, groups[-1] + 1, n
                    earnings = follower(schedule, mesh.rule, WAIT, *settings)
                earned = earnings(schedule.payoff, n, mesh.nodes[some], groups)
                mesh.holding[n, some] = earned.mean(axis=1) / schedule.discount[n]
            _extend_rule(schedule, mesh, n)
            progress.advance(1)
    return mesh


def one_step_mesh(
    option: Option,
    market: Market,
    *,
    nodes: int | Sequence[float] | Vector = 100,
    points: int = 500,
    steps: int | None = None,
    interpolation: str = "cubic",
) -> Mesh:
    """A mesh whose paths take one step, and then read their value from the next row.

    Nothing is random: the draws are `points` evenly spaced quantiles of the normal
    distribution. The work grows as nodes × points × dates, but the error of
    interpolation is made again on every date. The other settings are those of
    `build_mesh`.

    Examples
    --------
    >>> from course_lib import American, Market
    >>> mesh = one_step_mesh(American("put", 40, 1), Market(36, 0.06, 0.2), steps=50)
    >>> float(mesh.holding_today(36).round(3))
    4.478
    """
    schedule = schedule_of(option, market, steps, "mc.one_step_mesh", no_formula)
    points = checks.count("points", points, at_least=2)
    mesh = _empty_mesh(schedule, nodes, interpolation, points, 1)
    normals = np.array(
        [NormalDist().inv_cdf((k + 0.5) / points) for k in range(points)]
    )
    normals /= normals.std()
    for n in range(schedule.dates - 2, -1, -1):
        mesh.holding[n] = step_back(schedule, mesh, n, normals)
        _extend_rule(schedule, mesh, n)
    return mesh


def step_back(schedule: Schedule, mesh: Mesh, j: int, normals: Vector) -> Vector:
    """Row j of the mesh, from one step on each of `normals` into row j + 1."""
    starts, draws = np.meshgrid(mesh.nodes, normals, indexing="ij")
    shares = schedule.step(j + 1, starts.ravel(), draws.reshape(1, -1))
    holding = read_row(mesh, mesh.holding[j + 1], shares)
    payoff = schedule.allowed[j + 1] * schedule.trade.payoff(shares)
    mean: Vector = np.maximum(payoff, holding).reshape(starts.shape).mean(axis=1)
    return mean * float(schedule.discount[j + 1] / schedule.discount[j])


def read_row(mesh: Mesh, row: Vector, shares: Vector) -> Vector:
    """Interpolate within the mesh, and beyond it go straight on, as a price does."""
    nodes, inside = mesh.nodes, np.clip(shares, mesh.nodes[0], mesh.nodes[-1])
    slopes = np.diff(row) / np.diff(nodes)
    beyond = np.where(shares < inside, slopes[0], slopes[-1]) * (shares - inside)
    values: Vector = interpolate(nodes, row, inside, mesh.interpolation) + beyond
    return values


def _empty_mesh(
    schedule: Schedule, nodes: object, interpolation: object, paths: int, length: float
) -> Mesh:
    is_count = np.ndim(nodes) == 0  # type: ignore[arg-type]
    size = checks.count("nodes", nodes, at_least=4) if is_count else np.size(nodes)  # type: ignore[arg-type]
    workload.check_size(
        f"a mesh of {size:,} nodes on {schedule.dates:,} dates, with {paths:,} paths "
        "from each,",
        updates=size * schedule.dates * paths * length,
        memory=8.0
        * (size * schedule.dates + paths * (2 * length if length > 1 else 8 * size)),
    )
    shares = (
        _spread(schedule, size)
        if is_count
        else np.array(checks.numbers("nodes", nodes, at_least=0))
    )
    if shares.ndim != 1 or size < 2 or not np.all(np.diff(shares) > 0):
        raise InputError(
            "nodes must be a count, or a list of two or more increasing share prices"
        )
    holding = np.full((schedule.dates, size), np.nan)
    holding[-1] = 0.0
    kind = checks.choice("interpolation", interpolation, INTERPOLATIONS)
    return Mesh(shares, holding, never_exercise(schedule), kind)


def _spread(schedule: Schedule, size: int) -> Vector:
    trade = schedule.trade
    ends = [level for level in (trade.spot, trade.strike) if level > 0]
    drift = abs(trade.log_growth(schedule.times)).max()
    log_reach = _DEVIATIONS * trade.deviation + drift
    reach = np.exp(np.clip(log_reach, 1e-3, 20))
    nodes = np.geomspace(min(ends) / reach, max(ends) * reach, size)
    if trade.dividends or trade.spot == 0:
        # Dividends can take the share all the way down, so a quarter of the nodes cover
        # the rest of the way.
        lower = np.linspace(0, nodes[0], size // 4, endpoint=False)
        return np.append(lower, np.geomspace(nodes[0], nodes[-1], size - len(lower)))
    return nodes


def _deciding_nodes(schedule: Schedule, mesh: Mesh, n: int) -> range:
    paying = np.flatnonzero(schedule.trade.payoff(mesh.nodes))
    if not (schedule.allowed[n] and len(paying)):
        return range(0)
    margin, size = _MARGIN[mesh.interpolation], len(mesh.nodes)
    return range(max(paying[0] - margin, 0), min(paying[-1] + margin + 1, size))


def _extend_rule(schedule: Schedule, mesh: Mesh, n: int) -> None:
    """Exercise on date n where the payoff beats 0 and the value of holding."""
    if len(known := _deciding_nodes(schedule, mesh, n)):
        part = replace(mesh, nodes=mesh.nodes[known])
        places = np.arange(_PROBES * (len(known) - 1) + 1) / _PROBES
        probes = np.interp(places, range(len(known)), part.nodes)
        holding = np.maximum(read_row(part, mesh.holding[n, known], probes), 0.0)
        strike, sign = schedule.trade.strike, schedule.trade.sign
        low, high = exercise_range(probes, sign * (probes - strike) - holding)
        # Nodes that stop short of the strike leave the range open on the side where
        # nothing is paid.
        mesh.rule.low[n], mesh.rule.high[n] = (
            (low, min(high, strike)) if sign < 0 else (max(low, strike), high)
        )
