"""A model's steps, and the one loop that strings them into paths."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from course_lib.checks import Numbers, Vector
from course_lib.compiler import compiled
from course_lib.compiler.exponential import exp
from course_lib.contracts.contract import SAME_DATE
from course_lib.errors import UnsupportedError
from course_lib.numerics import workload
from course_lib.trade.calendar import Date
from course_lib.trade.trade import Trade

# Where the answer depends on the steps, and the user gives none.
STEPS_IF_BIASED = 100
# For its date, and for a few arrays in each thread's batch.
_BYTES_PER_STEP = 2000.0
# A worthless share counts as this, to have a logarithm.
_TINY = 1e-300

# Places in a table.
Rows = NDArray[np.intp]
# The states after a step, what it adds to ln S, and the variance gathered on the way.
LogStep = tuple[Vector, Vector, Numbers]


class Timeline(NamedTuple):
    """Step j ends at `times[j]`, and then S becomes max(keep[j] S - cash[j], 0).

    All that happens then is in `dates[j]`.
    """

    dates: Sequence[Date]
    times: Vector
    keep: Vector
    cash: Vector

    @classmethod
    def of(cls, dates: Sequence[Date]) -> "Timeline":
        rows = [(date.time, date.dividend.keep, date.dividend.cash) for date in dates]
        return cls(dates, *np.array(rows).T.copy())

    def rows_of(self, times: ArrayLike) -> Rows:
        """The last step to end at each of these times, but for rounding."""
        return (
            np.searchsorted(self.times, np.multiply(times, 1 + SAME_DATE), "right") - 1
        )


class Bridges(NamedTuple):
    """The pieces of a batch of paths over which ln S is a Brownian bridge.

    A piece is a whole step, unless jumps cut it. Those that end in a jump come first,
    in order of time, and then what is left of each cell.

    Attributes
    ----------
    cells : array of int
        Where each lies, in a flattened table with a row for each step and a column for
        each path.
    begins, ends : array
        Its times.
    starts, moves, variances : array
        Its first ln S, the rise in that, and the variance that the rise would have if
        it were not held.
    normals : array
        A draw for what happens within it.
    slopes : array
        How that variance changes with the ln S about which the piece lies.
    """

    cells: Rows
    begins: Vector
    ends: Vector
    starts: Vector
    moves: Vector
    variances: Vector
    normals: Vector
    slopes: Vector


class Paths(NamedTuple):
    """Draws and the prices after each step, with a column for each path.

    If nothing looks at the earlier prices, `shares` has only its last row.
    """

    normals: Vector
    shares: Vector
    bridges: Bridges | None = None


class Process(ABC):
    """A model on a timeline: all that a simulation needs to know of it.

    Attributes
    ----------
    start : float or array
        Today's state: the share price, several factors with the share first, or the
        prices of several shares.
    lengths, log_growth : array
        Each step's length, and the integral of r - q over it.
    draws : int
        The standard normals that one path takes for one step. All chance comes from
        them, so that antithetic pairs and Sobol points work for any model.
    bias : str
        The name of the steps if they have a bias, and otherwise empty.
    keeps_forward : bool
        Whether a step's mean is exactly the forward. The share is then a control.
    is_proportional : bool
        Whether a step multiplies the share by a factor that no state affects.
    skew : float
        Within a step, how far σ² is expected to rise for each unit that ln S does.
    """

    draws, bias, keeps_forward, is_proportional, skew = 1, "", False, False, 0.0

    def __init__(self, trade: Trade, line: Timeline) -> None:
        self.trade, self.line = trade, line
        self.start: Numbers = trade.spot
        self.lengths = np.diff(line.times, prepend=0.0)
        if trade.is_basket:
            growth = np.array([trade.log_growth(time) for time in line.times])
        else:
            growth = trade.log_growth(line.times)
        self.log_growth: Vector = np.diff(growth, axis=0, prepend=0.0)

    @classmethod
    def default_steps(cls, trade: Trade) -> int:
        """How many steps to take to the expiry, if the user does not say."""
        if not cls.bias:
            return 1
        clock = _step_clock(trade)
        return round(clock[1][-1]) if clock else STEPS_IF_BIASED

    @abstractmethod
    def step(self, j: int, states: Vector, normals: Vector) -> Vector:
        """New states, a row for each path, at the end of step j before any dividend.

        `normals` has a row for each draw. A step may have no length.
        """

    def shares(self, states: Vector) -> Vector:
        """What a payoff is applied to: each path's share price, or its row of them."""
        return share_of(states)

    @property
    def draws_to_expiry(self) -> int:
        """The normals that `final_shares` takes for a path."""
        return draws_in(self)

    def final_shares(self, normals: Vector) -> Vector:
        """The prices at expiry, for which a model may have a short cut."""
        return np.asarray(paths_from(self, normals).shares[-1])

    def log_step(self, j: int, states: Vector, normals: Vector) -> LogStep:
        """The same as `step`, and how ln S got there."""
        raise UnsupportedError("these steps say nothing of a path between their ends")

    def bridged(
        self, normals: Vector, spare: Vector, room: int = 0, jumps: Vector | None = None
    ) -> tuple[Vector, Bridges]:
        """The shares as from `walk`, and their bridges after `room` for more pieces.

        `spare` has one more draw for each path, or for each step of each. The shares
        take any `jumps` in their logs, and the bridges do not.
        """
        shares = np.empty((len(normals), normals.shape[-1]))
        fields = np.empty((7, room + shares.size))
        tables = fields[:, room:].reshape(7, *shares.shape, copy=False)
        begins, ends, logs, moves, variances, draws, slopes = tables
        states = copies(self.start, shares.shape[1])
        for j, own in enumerate(normals):
            states, moves[j], variances[j] = self.log_step(j, states, own)
            if jumps is not None:
                share_of(states)[:] *= np.exp(jumps[j])
            shares[j] = share_of(pay_dividend(self.line, j, states))
        logs[0], logs[1:] = self.trade.spot, shares[:-1]
        np.log(logs.clip(_TINY, 1 / _TINY, out=logs), out=logs)
        begins.T[:], ends.T[:] = self.line.times - self.lengths, self.line.times
        # A path with no variance at either end does not stray.
        draws[:], slopes[:] = spare, self.skew * self.lengths[:, None] * (variances > 0)
        return shares, Bridges(np.arange(-room, shares.size), *fields)


@compiled
def exact_step(shares: Vector, drift: float, shock: float, normals: Vector) -> Vector:
    """Solve dS = (r - q) S dt + σ S dW over one step, however long, on each path."""
    moved = np.empty(len(shares))
    for k in range(len(shares)):
        moved[k] = shares[k] * exp(drift + shock * normals[k])
    return moved


def euler_step(shares: Vector, drift: float, shock: float, normals: Vector) -> Vector:
    """One Euler step, S (1 + (r - q) Δt + σ √Δt Z), but never below zero."""
    return shares * np.maximum(1.0 + drift + 0.5 * shock**2 + shock * normals, 0.0)


class GeometricBrownian(Process):
    """Black-Scholes: over step j the log price moves by `drift[j] + shock[j] * Z`.

    Knowing that gives the extras: closed-form controls, importance sampling, bridges.
    """

    keeps_forward = is_proportional = True

    def __init__(self, trade: Trade, line: Timeline) -> None:
        super().__init__(trade, line)
        self.shock = trade.vol * np.sqrt(self.lengths)
        self.drift = self.log_growth - self.shock**2 / 2

    def step(self, j: int, states: Vector, normals: Vector) -> Vector:
        return exact_step(states, self.drift[j], self.shock[j], normals[0])

    def log_step(self, j: int, states: Vector, normals: Vector) -> LogStep:
        moves = self.drift[j] + self.shock[j] * normals[0]
        return self.step(j, states, normals), moves, self.shock[j] ** 2


class EulerBrownian(GeometricBrownian):
    """Black-Scholes by Euler's steps."""

    bias, keeps_forward = "Euler", False

    def step(self, j: int, states: Vector, normals: Vector) -> Vector:
        return euler_step(states, self.drift[j], self.shock[j], normals[0])


class MilsteinBrownian(GeometricBrownian):
    """Black-Scholes by Milstein's steps, which add σ² Δt (Z² - 1) / 2 to Euler's."""

    bias, keeps_forward = "Milstein", False

    def step(self, j: int, states: Vector, normals: Vector) -> Vector:
        shocks = self.shock[j] * normals[0]
        growth: Vector = 1 + self.drift[j] + shocks + shocks**2 / 2
        return states * np.maximum(growth, 0.0)


def _step_clock(trade: Trade) -> tuple[Vector, Vector] | None:
    """The model's `clock`, counting the usual steps as well as its extra ones."""
    if not (clock := trade.model.without_jumps().clock(trade.spot, trade.expiry)):
        return None
    times, extra = clock
    return times, STEPS_IF_BIASED * times / trade.expiry + extra


def step_dates(trade: Trade, steps: int) -> list[Date]:
    """The trade's own dates, and among them the ends of `steps` steps.

    They are equal, unless the model's `clock` says where more are needed.
    """
    workload.check_size(f"a path of {steps:.3g} steps", memory=_BYTES_PER_STEP * steps)
    own = np.array([date.time for date in trade.dates])
    equal = np.linspace(0.0, trade.expiry, steps + 1)[1:]
    if clock := _step_clock(trade):
        times, counts = clock
        equal = np.interp(counts[-1] * equal / trade.expiry, counts, times)
    apart = own[np.searchsorted(own, equal * (1 - SAME_DATE))] > equal * (1 + SAME_DATE)
    added = (trade.stop_at(time) for time in equal[apart])
    return sorted([*trade.dates, *added], key=lambda date: date.time)


def split_steps(dates: list[Date], parts: int) -> list[Date]:
    """The same dates, with the step to each cut into equal parts."""
    steps = parts * len(dates)
    workload.check_size(f"a path of {steps:.3g} steps", memory=_BYTES_PER_STEP * steps)
    split, start = [], 0.0
    for date in dates:
        length = (date.time - start) / parts
        split += [*(Date(start + n * length) for n in range(1, parts)), date]
        start = date.time
    return split


def forwards(process: Process) -> Vector:
    """Today's price and then each step's forward, leaving out cash dividends."""
    growth: Vector = process.line.keep * np.exp(process.log_growth)
    return np.cumprod(np.append(float(process.trade.spot), growth))


def knows_forwards(process: Process) -> bool:
    """Whether `forwards` are the exact means of the simulated shares."""
    return process.keeps_forward and not process.line.cash.any()


def share_of(states: Vector, ndim: int = 1) -> Vector:
    """The share prices, which come first if each path's state has several factors.

    They have `ndim` dimensions: 1 on one date, and 2 for the table that `walk` makes.
    """
    return states if states.ndim == ndim else states[..., 0]


def copies(state: Numbers, count: int) -> Vector:
    """One state, as the start of `count` paths."""
    return np.full((count, *np.shape(state)), state)


def pay_dividend(line: Timeline, j: int, states: Vector) -> Vector:
    """Drop the share price, in place, by any dividend at the end of step j."""
    keep, cash = line.keep[j], line.cash[j]
    if keep < 1 or cash > 0:
        shares = share_of(states)
        shares[:] = np.maximum(keep * shares - cash, 0.0)
    return states


def walk(process: Process, states: Vector, normals: Vector, first: int = 0) -> Vector:
    """Paths from `states`, given the normal draws for each step from `first` on."""
    paths = np.empty((len(normals), *states.shape))
    for j, draws in enumerate(normals, first):
        states = process.step(j, states, draws)
        paths[j - first] = states = pay_dividend(process.line, j, states)
    return paths


def draws_in(process: Process) -> int:
    """The normals that one whole path takes."""
    return process.draws * len(process.lengths)


def by_step(process: Process, normals: Vector) -> Vector:
    """Draws as `walk` takes them, from a column of draws for each path.

    A column holds every step's first draw, then every step's second, and so on.
    """
    own = normals[: draws_in(process)]
    return own.reshape(process.draws, -1, normals.shape[1]).swapaxes(0, 1)


def paths_from(process: Process, normals: Vector, spare_rows: int = 0) -> Paths:
    """Paths of a model's one share, from a column of draws for each.

    With `spare_rows` of draws after those of the steps, they have bridges too.
    """
    draws, spare = by_step(process, normals), normals[draws_in(process) :][:spare_rows]
    if spare_rows:
        return Paths(normals, *process.bridged(draws, spare))
    states = walk(process, copies(process.start, normals.shape[1]), draws)
    return Paths(normals, share_of(states, ndim=2))
