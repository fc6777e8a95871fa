"""What the march solves: an equation on a grid, with initial and boundary values."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from course_lib import checks
from course_lib.checks import Numbers, Vector
from course_lib.contracts.contract import SAME_DATE
from course_lib.errors import InputError
from course_lib.fd.core.operators import Equation
from course_lib.fd.core.schemes import Scheme
from course_lib.fd.core.tridiagonal import Tridiagonal
from course_lib.fd.core.variables import Variables


@dataclass(frozen=True)
class Boundary:
    """The condition own·V[end] + neighbour·V[next to it] = value(τ).

    τ is an array of times to expiry. By default this fixes the end node's value. With
    `own=1, neighbour=-1` it fixes a difference, and so the slope between the two nodes.

    Examples
    --------
    >>> put_at_zero = Boundary(lambda tau: 40 * np.exp(-0.06 * tau))
    >>> put_at_zero.at(np.array([0.0, 1.0])).round(2)
    array([40.  , 37.67])
    """

    value: Callable[[Vector], Numbers]
    own: float = 1.0
    neighbour: float = 0.0

    def __post_init__(self) -> None:
        if not callable(self.value):
            raise InputError(
                "value must be a function of tau, such as lambda tau: 0, got "
                f"{self.value!r}"
            )
        checks.number("neighbour", self.neighbour)
        if checks.number("own", self.own) == 0:
            raise InputError("own must be a number other than 0, got 0")

    def at(self, taus: Vector) -> Vector:
        """The right-hand side at each of `taus`."""
        return np.zeros(len(taus)) + self.value(taus)


Jump = Callable[[Vector], Vector]


class JumpsByLevel(dict[int, Jump]):
    """Jumps that remember the levels so as to keep their dates."""

    def __init__(self, jumps: Mapping[int, Jump], taus: Vector) -> None:
        self.taus = taus
        for level, jump in jumps.items():
            if isinstance(jumps, JumpsByLevel) and jumps.taus is not taus:
                level = _level_at(jumps.taus[level], taus)
            self[checks.count("a level of jumps", level, at_least=0)] = jump
        if self and max(self) >= len(taus):
            raise InputError(
                f"a level of jumps must be at most {len(taus) - 1}, got {max(self)}"
            )


def _level_at(tau: float, taus: Vector) -> int:
    level = int(np.abs(taus - tau).argmin())
    if abs(taus[level] - tau) > SAME_DATE * taus[-1]:
        raise InputError(
            f"taus must include {tau:.12g}, where the values jump for a dividend or an "
            "exercise date; fd.problem(time_steps=...) lands on every date"
        )
    return level


@dataclass(frozen=True)
class Problem:
    """A discretised pricing problem.

    `fd.problem` builds one, and `dataclasses.replace` changes a part. Jumps keep their
    dates when `taus` change. Solving refuses a problem from `fd.problem` in which a
    part that was kept depends on one that was replaced.

    Parameters
    ----------
    nodes, taus : array
        The grid: increasing points in space, and increasing times to expiry.
    equation : Equation, or a function of τ that returns one
    initial : array
        The values at the first of `taus`.
    lower, upper : Boundary
    floor : callable, optional
        For early exercise. It takes a column of times τ, and returns a row of least
        values for each, or a single row that serves for all.
    exercise_end : "lower", "upper" or None
        The end of the grid that the exercise region is expected to reach, which lets
        Brennan-Schwartz be tried. Each step checks it: a wrong guess only costs time.
    jumps : mapping
        From a time level to a function that changes the values on arrival there, as a
        dividend does.
    frame : Variables, optional
        How nodes and values translate into share and option prices, if they are not
        those already.
    source : callable, optional
        `source(tau, values)` is added to V_τ on every node. It may depend on all the
        values at once, as an integral over jumps of the share does.
    original : Problem, optional
        The problem as `fd.problem` gave it, by which stale parts are known. Replace it
        by None to mix parts on purpose.

    Examples
    --------
    >>> from dataclasses import replace
    >>> from course_lib import European, Market, fd
    >>> call = fd.problem(European("call", 60, 1), Market(50, 0.05, 0.2), s_max=100)
    >>> knocked_out = replace(call, upper=Boundary(lambda tau: 0))
    >>> round(fd.solve_problem(knocked_out).value_at(50), 2)
    1.59
    """

    nodes: Vector
    taus: Vector
    equation: Equation | Callable[[float], Equation]
    initial: Vector
    lower: Boundary
    upper: Boundary
    floor: Callable[[Vector], Vector] | None = None
    exercise_end: Literal["lower", "upper"] | None = None
    jumps: Mapping[int, Jump] = field(default_factory=dict)
    frame: Variables | None = None
    source: Callable[[float, Vector], Vector] | None = None
    original: "Problem | None" = field(default=None, repr=False, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "nodes", increasing("nodes", self.nodes, at_least=3))
        object.__setattr__(self, "taus", increasing("taus", self.taus, at_least=1))
        object.__setattr__(self, "initial", self.on_nodes("initial", self.initial))
        object.__setattr__(self, "jumps", JumpsByLevel(self.jumps, self.taus))
        for name, end in (("lower", self.lower), ("upper", self.upper)):
            if not isinstance(end, Boundary):
                raise InputError(f"{name} must be a Boundary(...), got {end!r}")

    def on_nodes(self, name: str, values: Vector) -> Vector:
        """Check for one value a node, since compiled loops would read past the end."""
        array = np.ascontiguousarray(values, dtype=np.float64)
        if array.shape != self.nodes.shape:
            raise InputError(
                f"{name} must have one value for each of {len(self.nodes)} nodes, got "
                f"{array.shape}"
            )
        return array

    def equation_at(self, tau: float) -> Equation:
        """The equation's coefficients at one time."""
        equation = self.equation(tau) if callable(self.equation) else self.equation
        diffusion, drift, discount = equation
        diffusion = self.on_nodes("diffusion", diffusion)
        return Equation(diffusion, self.on_nodes("drift", drift), float(discount))

    def operator_at(self, scheme: Scheme, tau: float, values: Vector) -> Tridiagonal:
        """A scheme's matrix L at one time. Only a limiter looks at `values`."""
        limited_by = (values,) if scheme.limiter_passes else ()
        rows = scheme.operator(self.nodes, self.equation_at(tau), *limited_by)
        name = "each diagonal of the operator"
        return Tridiagonal(*[self.on_nodes(name, row) for row in rows])

    def floors_at(self, taus: Vector) -> Vector:
        """The floor as a matrix: a row for each of `taus`, one for all, or none."""
        if self.floor is None:
            return np.empty((0, len(self.nodes)))
        floors = np.array(self.floor(taus[:, None]), float, copy=None, ndmin=2)
        self.on_nodes("floor", floors[0])
        return floors


def increasing(name: str, points: object, at_least: int) -> Vector:
    """Check a list of finite, strictly increasing points."""
    array = checks.real_array(name, points)
    if array.ndim != 1 or len(array) < at_least:
        raise InputError(
            f"{name} must be a list of at least {at_least} numbers, got shape "
            f"{array.shape}"
        )
    rises = np.count_nonzero(array[1:] > array[:-1]) == len(array) - 1
    if not (rises and -np.inf < array[0] <= array[-1] < np.inf):
        raise InputError(f"{name} must be finite and strictly increasing, got {array}")
    return array
