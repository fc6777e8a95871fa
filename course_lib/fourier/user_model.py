"""A model given by a user's own characteristic function."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from course_lib.checks import Complexes, Numbers
from course_lib.errors import InputError
from course_lib.models.model import Model


@dataclass(frozen=True)
class UserModel(Model):
    """The function, whose every answer is checked, and its range of finite moments."""

    function: Callable[[Complexes, float], Complexes]
    moments: tuple[float, float] = Model.moments

    def deviation(self, time: float, spot: float) -> float:
        """As for any model, once the function is seen to be a martingale's."""
        total, mean = self.characteristic(np.array([0, -1j]), time)
        if not max(abs(total - 1), abs(mean - 1)) <= 1e-12:
            raise InputError(
                "characteristic must be that of ln(S/F), with F the forward, so it is "
                f"1 at u = 0 and at u = -i; got {total:.12g} and {mean:.12g}. Multiply "
                "it by exp(-iu ln φ(-i)) to compensate the drift"
            )
        return super().deviation(time, spot)

    def characteristic(self, u: Complexes, time: float) -> Complexes:
        with np.errstate(all="ignore"):
            values = np.asarray(self.function(u.astype(complex), time), dtype=complex)
        if values.shape != u.shape:
            raise InputError(
                f"characteristic must return an array of the shape of u, {u.shape}, "
                f"got {values.shape}"
            )
        # A moment may overflow, but on a line of integration the function is bounded.
        if (bad := np.isnan(values) & (u.real != 0)).any():
            raise InputError(f"characteristic gave NaN at u = {u[bad][0]:g}")
        return values

    def exponent(self, u: Complexes, time: Numbers) -> Complexes:
        points, times = np.broadcast_arrays(u, time)
        values = np.empty(points.shape, dtype=complex)
        for each in np.unique(times).tolist():
            values[times == each] = self.characteristic(points[times == each], each)
        with np.errstate(divide="ignore"):
            return np.log(values)
