"""How each time step is taken: the scheme, the step's θ and the exercise rule."""

from typing import NamedTuple

import numpy as np

from course_lib import checks
from course_lib.checks import Vector
from course_lib.errors import UnsupportedError, warn_if_given
from course_lib.fd.core.exercise import EXERCISE_RULES, PSOR, Rule, best_omega
from course_lib.fd.core.problem import Problem
from course_lib.fd.core.schemes import SCHEMES, Scheme, scheme_of
from course_lib.fd.core.tridiagonal import Tridiagonal
from course_lib.numerics.workload import UPDATES_PER_CHUNK


class TimeSteps(NamedTuple):
    """How to march, as checked settings. `fd.solve_problem` describes them."""

    scheme: Scheme = SCHEMES["crank-nicolson"]
    exercise: str | None = None
    rannacher: int = 0
    omega: float | None = None
    psor_tol: float | None = None

    @classmethod
    def checked(
        cls,
        scheme: str | Scheme,
        exercise: str | None,
        rannacher: int | None,
        omega: float | None,
        psor_tol: float | None,
        has_floor: bool,
    ) -> "TimeSteps":
        """Check a user's settings, and warn of those that can have no effect."""
        scheme = scheme_of(scheme)
        damped = checks.count(
            "rannacher", 0 if rannacher is None else rannacher, at_least=0
        )
        if exercise is not None:
            checks.choice("exercise", exercise, EXERCISE_RULES)
        if omega is not None:
            omega = checks.number("omega", omega, above=0, below=2)
        if psor_tol is not None:
            psor_tol = checks.number("psor_tol", psor_tol, above=0)
        if not has_floor:
            warn_if_given("only an American option needs a rule", exercise=exercise)
            exercise = None
        if exercise != "psor":
            reason = "it is for an American option with exercise='psor'"
            warn_if_given(reason, omega=omega, psor_tol=psor_tol)
        if scheme.theta == 1:
            warn_if_given("every step is implicit already", rannacher=damped or None)
        return cls(scheme, exercise, damped, omega, psor_tol)

    @property
    def refinement(self) -> int:
        """The factor on the number of steps that keeps up with doubling the nodes."""
        theta = self.scheme.theta
        second_order = theta == 0.5 and self.exercise != "projection"
        keeps_up = second_order or (self.scheme.space_order == 1 and theta >= 0.5)
        return 2 if keeps_up else 4

    def damped(self) -> "TimeSteps":
        """The same with the start that Crank-Nicolson needs to converge regularly."""
        return self._replace(rannacher=2 * (self.scheme.theta == 0.5))

    def thetas(self, problem: Problem) -> Vector:
        """The θ of each step: the scheme's own, but for those that damp a kink."""
        thetas = np.full(len(problem.taus) - 1, float(self.scheme.theta))
        for level in (0, *problem.jumps):  # the expiry, and each date
            thetas[level : level + self.rannacher] = 1.0
        return thetas

    def rule_name(self, problem: Problem) -> str | None:
        """The exercise rule: by default the direct solve, wherever it should do."""
        if problem.floor is None:
            return None
        if self.exercise == "brennan-schwartz" and problem.exercise_end is None:
            raise UnsupportedError(
                "brennan-schwartz needs an exercise region that reaches one end of "
                "the grid, and this option can have two exercise boundaries; use "
                "'penalty' or 'psor'"
            )
        default = "brennan-schwartz" if problem.exercise_end else "penalty"
        return self.exercise or default

    def rule(self, problem: Problem, operator: Tridiagonal) -> Rule:
        """The exercise rule, with a relaxation and a tolerance to suit the problem."""
        number = EXERCISE_RULES.index(self.rule_name(problem) or "projection")
        most = max(min(int(10 * UPDATES_PER_CHUNK / len(problem.nodes)), 100_000), 100)
        paid = problem.initial[problem.initial != 0]
        sizes = np.abs(paid) if len(paid) else np.array([1e-290])
        sizes.sort()
        # A typical value and not the largest, which on a wide grid can be astronomic.
        least, typical, largest = map(sizes.item, (0, len(sizes) // 2, -1))
        if number != PSOR:
            # The tied nodes change in one direction, unless the drift makes them cycle.
            tolerance = min(1e-14 * typical, 1e-11 * least)
            return Rule(number, 1.0, tolerance, min(len(problem.nodes) + 2, most))
        weight = np.max(np.diff(problem.taus) * self.thetas(problem), initial=0.0)
        tolerance = self.psor_tol or max(1e-12 * typical, 1e-14 * largest)
        return Rule(number, self.omega or best_omega(operator, weight), tolerance, most)

    def describe(self, problem: Problem) -> str:
        """The scheme, the rule and the size, for a result's `method`."""
        size = f"{len(problem.nodes) - 1} × {len(problem.taus) - 1} steps"
        parts = self.scheme.name, self.rule_name(problem), size
        return ", ".join(filter(None, parts))
