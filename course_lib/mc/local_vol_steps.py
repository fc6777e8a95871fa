"""Steps under a local vol."""

import numpy as np

from course_lib.checks import Vector
from course_lib.mc.steps import LogStep, Process, Timeline
from course_lib.models.local_vol import LocalVol
from course_lib.trade.trade import Trade

# A share that falls to this part of its spot stops moving. Nearer to zero, a vol that
# grows as the share falls would overflow.
_WORTHLESS = 1e-30
# Below this, lag and overshoot can cancel on long steps and hide a bias that lasts.
_LIMIT_FOR_ONE_STEP = 1.5


class LocalVolEuler(Process):
    """Euler's step in ln S: a lognormal step, with the vol held at its first spot.

    Near zero a vol can be huge, and if held for a whole step it would now and then
    throw the share far past where it is small again. So a step's standard deviation is
    limited to some L, though never to less than twice that at today's spot. Overshoots
    then cost about L², and paths that lag about Δt / L², so L falls as Δt^¼.
    """

    bias, keeps_forward = "Euler", True

    def __init__(self, trade: Trade, line: Timeline) -> None:
        super().__init__(trade, line)
        spot = np.array([trade.spot])
        at_spot = [self._shocks(j, spot)[0] for j in range(len(self.lengths))]
        balanced = _LIMIT_FOR_ONE_STEP * (self.lengths / (trade.expiry or 1.0)) ** 0.25
        self._largest = np.maximum(balanced, 2 * np.array(at_spot))

    def step(self, j: int, states: Vector, normals: Vector) -> Vector:
        return self.log_step(j, states, normals)[0]

    def log_step(self, j: int, states: Vector, normals: Vector) -> LogStep:
        shocks = np.minimum(self._shocks(j, states), self._largest[j])
        variances = shocks**2
        moves = self.log_growth[j] - variances / 2 + shocks * normals[0]
        return states * np.exp(moves), moves, variances

    def _shocks(self, j: int, shares: Vector) -> Vector:
        model, length = self.trade.model, self.lengths[j]
        assert isinstance(model, LocalVol)
        alive, shocks = shares > _WORTHLESS * self.trade.spot, np.zeros(len(shares))
        middle = self.line.times[j] - length / 2
        shocks[alive] = model.at(shares[alive], middle) * np.sqrt(length)
        return shocks
