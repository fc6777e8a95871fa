"""From expiry to today: the compiled march, in stretches that end on each date."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from course_lib.checks import Numbers, Vector
from course_lib.errors import ConvergenceError
from course_lib.fd.core.exercise import (
    BRENNAN_SCHWARTZ,
    EXERCISE_RULES,
    NOT_CONVERGED,
    PENALTY,
    PSOR,
    Exercise,
)
from course_lib.fd.core.march import Steps, explicit_part, march
from course_lib.fd.core.problem import Problem
from course_lib.fd.core.solution import Solution, solution_of
from course_lib.fd.core.stability import warn_if_unstable
from course_lib.fd.core.time_steps import TimeSteps
from course_lib.fd.core.tridiagonal import Tridiagonal
from course_lib.fd.core.variables import Piecewise
from course_lib.numerics.workload import Progress, check_size

# A stretch may hold a floor for each step, and has to fit the processor's cache.
_VALUES_PER_STRETCH = 200_000
_WORK_ARRAYS = 32
# A source's iteration gains a factor of about Δτ times its strength on each pass. It
# stops at this multiple of (Δτ/T)³, the order of the step's own error, or at rounding.
_SOURCE_TOLERANCE, _SOURCE_ROUNDING, _MOST_SOURCE_PASSES = 1.0, 1e-12, 200


def check_grid_size(nodes: int, steps: int, surface: bool = False) -> None:
    """Refuse a grid that is too large, before anything is allocated for it."""
    floats = nodes * (_WORK_ARRAYS + (steps if surface else 0)) + 8 * steps
    advice = "use fewer steps, or give tol instead"
    check_size(
        f"a grid of {nodes:,} nodes and {steps:,} steps",
        updates=nodes * steps,
        memory=8 * floats,
        advice="fd.price keeps only two time levels" if surface else advice,
    )


def todays_prices(problem: Problem, time_steps: TimeSteps) -> Vector:
    """The last level alone, in money."""
    values = _Rollback(problem, time_steps, keep_surface=False).run()
    return values * problem.frame.unit_at(problem.taus[-1]) if problem.frame else values


def whole_solution(problem: Problem, time_steps: TimeSteps) -> Solution:
    """Every level, in money."""
    check_grid_size(len(problem.nodes), len(problem.taus) - 1, surface=True)
    rollback = _Rollback(problem, time_steps, keep_surface=True)
    rollback.run()
    method = time_steps.describe(problem)
    return solution_of(problem, rollback.surface, rollback.iterations, method)


class _Rollback:
    """Hands the march one stretch at a time, over which the operator is constant."""

    def __init__(self, problem: Problem, time_steps: TimeSteps, keep_surface: bool):
        size, later = len(problem.nodes), problem.taus[1:]
        warn_if_unstable(problem, time_steps.scheme)
        self.problem, self.scheme = problem, time_steps.scheme
        self.surface = np.empty((len(problem.taus) * keep_surface, size))
        self.iterations = np.zeros(len(later))
        self.iterates = bool(self.scheme.limiter_passes or problem.source)
        self.is_steady = not (self.scheme.limiter_passes or callable(problem.equation))
        # The source on the level just reached, its rate of change, and how much of it
        # the last step fell short of adding.
        self.last_source: tuple[Numbers, Numbers, Numbers] | None = None
        paid = problem.initial[problem.initial != 0] if problem.source else ()
        self.typical = float(np.median(np.abs(paid))) if len(paid) else 1.0
        self.operator = self._operator(0, problem.initial)
        self.rule = time_steps.rule(problem, self.operator)
        self.may_iterate = self.rule.number in (PSOR, PENALTY) or None
        # Brennan-Schwartz wants the exercised nodes last, so a put's are reversed.
        is_direct = self.rule.number == BRENNAN_SCHWARTZ
        self.mirror = is_direct and problem.exercise_end == "lower"
        self.order = slice(None, None, -1 if self.mirror else 1)
        first, last = [problem.lower, problem.upper][self.order]
        self.matrix = lower, diagonal, upper = Tridiagonal(*map(np.zeros, [size] * 3))
        diagonal[0], upper[0] = first.own, first.neighbour
        diagonal[-1], lower[-1] = last.own, last.neighbour
        sizes, thetas = later - problem.taus[:-1], time_steps.thetas(problem)
        self.steps = Steps(sizes, thetas, first.at(later), last.at(later))

    def run(self) -> Vector:
        """Today's values."""
        values = self._arrive(0, self.problem.initial)
        # An unstable scheme is allowed to overflow: it has had its warning.
        with (
            Progress(len(self.iterations), "steps") as progress,
            np.errstate(over="ignore", invalid="ignore"),
        ):
            for start, stop in self._stretches():
                steps = Steps(*[column[start:stop] for column in self.steps])
                if start and not self.is_steady:
                    self.operator = self._operator(start, values)
                if self.iterates:
                    values = self._iterated_step(values, steps, start)
                else:
                    values = self._march(values, steps, start)
                values = self._arrive(stop, values)
                progress.advance(stop - start)
        return values

    def _stretches(self) -> Iterator[tuple[int, int]]:
        longest = max(_VALUES_PER_STRETCH // len(self.problem.nodes), 16)
        ends, equation = set(self.problem.jumps), self.problem.equation
        if is_piecewise := isinstance(equation, Piecewise):
            ends.update(equation.first_steps(self.problem.taus))
        if self.iterates or (callable(equation) and not is_piecewise):
            longest = 1
        elif self.rule.number == PSOR:
            # Its steps are far dearer, and the run has to stay interruptible.
            longest //= 16
        total = len(self.iterations)
        return pairwise(sorted({*range(0, total, longest), *ends, total}))

    def _arrive(self, level: int, values: Vector) -> Vector:
        if jump := self.problem.jumps.get(level):
            values = self.problem.on_nodes("the result of a jump", jump(values.copy()))
            self.last_source = None
        if len(self.surface):
            self.surface[level] = values
        return values

    def _operator(self, step: int, values: Vector) -> Tridiagonal:
        # Coefficients are taken in the middle of a step, so they may jump on a level.
        taus = self.problem.taus[step : step + 2].tolist()
        return self.problem.operator_at(self.scheme, (taus[0] + taus[-1]) / 2, values)

    def _march(self, values: Vector, steps: Steps, start: int) -> Vector:
        stop = start + len(steps.size)
        floors = self.problem.floors_at(self.problem.taus[start + 1 : stop + 1])
        floors, counts = floors[:, self.order].copy(), self.iterations[start:stop]
        exercise = Exercise(self.rule, floors, counts, self.may_iterate)
        found, levels = values[self.order].copy(), self.surface[start + 1 : stop + 1]
        rows = self.operator.mirrored() if self.mirror else self.operator
        march(found, rows, self.matrix, steps, exercise, levels)
        if counts[-1] == NOT_CONVERGED:
            if self.may_iterate:
                raise ConvergenceError(self._failure(start + int(counts.argmin())))
            self.may_iterate = True
            return self._march(values, steps, start)
        if self.mirror and len(levels):
            levels[:] = levels[:, ::-1]
        return np.ascontiguousarray(found[self.order])

    def _iterated_step(self, values: Vector, step: Steps, n: int) -> Vector:
        """A step whose operator or source depends on the solution.

        It is an explicit part, taken once, and then an implicit part, which is taken
        again with each better guess at the new level. The first follows the trend.
        """
        size, implicit = float(step.size[0]), float(step.size[0] * step.theta[0])
        before, trend, owed = self.last_source or (self._source(n, values), 0.0, 0.0)
        known, source = values.copy(), before + size * trend
        explicit_part(self.operator, size - implicit, values, known)
        known += (size - implicit) * before + owed
        step = Steps(step.size * step.theta, np.ones(1), step.first, step.last)
        for passes in range(1, _MOST_SOURCE_PASSES + 1):
            values = self._march(known + implicit * source, step, n)
            guess, source = source, self._source(n + 1, values)
            if passes < self.scheme.limiter_passes:
                self.operator = self._operator(n, values)
            elif self._settled(owed := implicit * (source - guess), values, n + 1):
                self.last_source = source, (source - before) / size, owed
                return values
        raise ConvergenceError(
            f"the source did not settle on time step {n + 1}; try more time steps"
        )

    def _settled(self, owed: Numbers, values: Vector, level: int) -> bool:
        """Whether the rest of the source is little enough to leave to the next step."""
        taus, tol = self.problem.taus, _SOURCE_ROUNDING
        if level < len(taus) - 1 and level not in self.problem.jumps:
            share = (taus[level] - taus[level - 1]) / (taus[-1] - taus[0])
            tol += _SOURCE_TOLERANCE * share**3
        # An unstable scheme's NaN counts as settled: it has had its warning.
        return not (np.abs(owed) > tol * (np.abs(values) + self.typical)).any()

    def _source(self, level: int, values: Vector) -> Vector | float:
        source, tau = self.problem.source, self.problem.taus[level]
        return self.problem.on_nodes("source", source(tau, values)) if source else 0.0

    def _failure(self, step: int) -> str:
        number, omega, tolerance, most = self.rule
        where = f"did not converge on time step {step + 1} of {len(self.iterations)}"
        if number == PSOR:
            return (
                f"psor {where}: with omega={omega:.4g} the change stayed above "
                f"{tolerance:.1g} (at most {most:,} sweeps); try another omega, or "
                "more time steps"
            )
        return (
            f"{EXERCISE_RULES[number]} {where} in {most:,} solves; try more time steps "
            "or a fitted scheme"
        )
