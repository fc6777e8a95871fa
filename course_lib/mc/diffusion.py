"""A diffusion of your own, from its drift and its diffusion coefficient."""

import reprlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from course_lib import checks
from course_lib.checks import Vector
from course_lib.errors import ConvergenceError, InputError
from course_lib.mc.estimators.sampling import Seed, generator_of
from course_lib.numerics import workload

Coefficient = Callable[[Vector, float], Vector]


def euler(
    a: Coefficient, b: Coefficient, x: Vector, t: float, dt: float, dw: Vector
) -> Vector:
    """One step of dX = a dt + b dW, with both coefficients held at their start."""
    return x + a(x, t) * dt + b(x, t) * dw


def milstein(
    a: Coefficient, b: Coefficient, x: Vector, t: float, dt: float, dw: Vector
) -> Vector:
    """Euler's step, and the term for the change in b during it."""
    now, nudge = b(x, t), 1e-7 * np.where(x == 0, 1.0, x)
    slope = (b(x + nudge, t) - now) / nudge
    moved: Vector = x + a(x, t) * dt + now * dw + now * slope * (dw**2 - dt) / 2
    return moved


@dataclass(frozen=True)
class Diffusion:
    """dX = drift(X, t) dt + diffusion(X, t) dW, from X = `start` at time 0.

    Each function takes an array, with a value for each path, and one time.

    Examples
    --------
    >>> rate = Diffusion(lambda x, t: 2 * (0.05 - x), lambda x, t: 0.01, start=0.02)
    >>> paths = rate.simulate(np.linspace(0, 5, 101), paths=1000, rng=1)
    >>> paths.shape, round(float(paths[:, -1].mean()), 2)
    ((1000, 101), 0.05)
    """

    drift: Callable[[Vector, float], ArrayLike]
    diffusion: Callable[[Vector, float], ArrayLike]
    start: float

    def __post_init__(self) -> None:
        checks.number("start", self.start)
        for name in ("drift", "diffusion"):
            if not callable(given := getattr(self, name)):
                raise InputError(
                    f"{name} must be a function of (x, t), such as lambda x, t: "
                    f"0.2 * x, got {reprlib.repr(given)}"
                )

    def simulate(
        self,
        dates: Sequence[float] | Vector,
        *,
        paths: int,
        scheme: str = "euler",
        rng: Seed = None,
    ) -> Vector:
        """A row for each path, and a column for each date, with a step to each.

        `scheme` is "euler" or "milstein". A date of 0 gives the start.
        """
        times, paths = increasing(dates), checks.count("paths", paths)
        workload.check_size(f"keeping {paths:,} paths", memory=32 * paths * len(times))
        normals = generator_of(rng).standard_normal((paths, len(times)))
        brownian = np.cumsum(np.sqrt(np.diff(times, prepend=0.0)) * normals, axis=1)
        return self.along(times, brownian, scheme=scheme)

    def along(
        self,
        dates: Sequence[float] | Vector,
        brownian: ArrayLike,
        *,
        scheme: str = "euler",
    ) -> Vector:
        """As `simulate`, but driven by given values of W, which is 0 at time 0."""
        times, driver = increasing(dates), checks.real_array("brownian", brownian)
        steps = {"euler": euler, "milstein": milstein}
        step = steps[checks.choice("scheme", scheme, steps)]
        if driver.shape[1:] != times.shape or not np.isfinite(driver).all():
            raise InputError(
                f"brownian must be finite, with a row for each path and {len(times)} "
                f"columns, one for each date; got the shape {driver.shape}"
            )
        if times[0] == 0 and driver[:, 0].any():
            raise InputError("brownian must be 0 at time 0")
        a, b = partial(self._at, "drift"), partial(self._at, "diffusion")
        values = np.empty(driver.shape[::-1])
        x, t, w = np.full(len(driver), float(self.start)), 0.0, np.zeros(len(driver))
        with np.errstate(all="ignore"):
            for j, end in enumerate(times.tolist()):
                x = step(a, b, x, t, end - t, driver[:, j] - w) if end else x
                values[j], t, w = x, end, driver[:, j]
        if not np.isfinite(values).all():
            raise ConvergenceError("a path overflowed; take shorter steps")
        return values.T

    def _at(self, name: str, x: Vector, t: float) -> Vector:
        try:
            answer = np.asarray(getattr(self, name)(x.copy(), t), dtype=float)
            values = np.broadcast_to(answer, x.shape)
        except Exception as error:
            raise InputError(
                f"{name} must take an array and a time, and return a number for each "
                f"path; at time {t:g} it led to {error!r}"
            ) from error
        if not (valid := np.isfinite(values)).all():
            first = valid.argmin()
            raise ConvergenceError(
                f"a path reached {x[first]:.3g} at time {t:g}, where {name} is "
                f"{values[first]}; define it there too, or take shorter steps"
            )
        return values


def increasing(dates: Sequence[float] | Vector) -> Vector:
    """Check the dates of a path."""
    ordered = np.array(checks.times("dates", dates))
    if not np.array_equal(ordered, np.asarray(dates, dtype=float)):
        raise InputError("dates must be in increasing order")
    return ordered
