"""Exact steps for several lognormal shares. A path's state is a row of their prices."""

import numpy as np

from course_lib.checks import Vector
from course_lib.mc.estimators.sampling import weighted_rows
from course_lib.mc.steps import Process, Timeline, by_step
from course_lib.models.lognormal_shares import LognormalShares
from course_lib.numerics.factors import square_root
from course_lib.trade.trade import Trade


class CorrelatedBrownian(Process):
    """Over a year, log price i moves by `loadings[i, k]` for each unit of draw k."""

    keeps_forward = True

    def __init__(self, trade: Trade, line: Timeline) -> None:
        super().__init__(trade, line)
        assert isinstance(trade.model, LognormalShares)
        self.vols, self.correlation = trade.model.vols, trade.model.correlation
        self.loadings = np.ascontiguousarray(self.factor())
        self.draws = self.loadings.shape[1]

    def factor(self) -> Vector:
        """Any matrix A serves for which A Aᵀ is the covariance over a year."""
        return self.vols[:, None] * square_root(self.correlation)

    def step(self, j: int, states: Vector, normals: Vector) -> Vector:
        A = np.sqrt(self.lengths[j]) * self.loadings
        moved = weighted_rows(A, normals)
        moved += (self.log_growth[j] - np.sum(A**2, axis=1) / 2)[:, None]
        np.exp(moved, out=moved)
        moved *= states.T
        return moved.T

    def shares(self, states: Vector) -> Vector:
        return states

    def final_shares(self, normals: Vector) -> Vector:
        states = self.trade.spot[None]
        for j, draws in enumerate(by_step(self, normals)):
            states = self.step(j, states, draws)
        return np.asarray(states)
