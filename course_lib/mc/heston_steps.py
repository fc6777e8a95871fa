"""Steps under Heston's model. A path's state is its share price and its variance."""

import math

import numpy as np
from numpy.typing import NDArray

from course_lib.checks import Vector
from course_lib.compiler import compiled
from course_lib.errors import ConvergenceError
from course_lib.mc.steps import Process, Timeline, draws_in, forwards
from course_lib.models.heston import Heston
from course_lib.numerics.normal import normal_cdf
from course_lib.trade.trade import Trade

# Andersen's step divides by ξ. Below this, rounding would do more than ξ itself does.
_LEAST_XI = 1e-7
# Keeps ψ a number on a path whose variance is 0 and stays there.
_TINY = 1e-100
# By default: steps in the shortest of a year, 1/κ and 1/2ξ, and the fewest in all.
_STEPS_PER_TIME_SCALE, _FEWEST_STEPS = 8, 32
# Bridges have a larger bias than their ends, and take this many times the steps.
_FOR_BRIDGES = 4

# κ, θ, ξ and ρ.
Parameters = tuple[float, float, float, float]
# A variance v, and the c and f that make the mean of f exp(tilt v - c) equal to 1.
Draw = tuple[float, float, float]


@compiled
def truncated_step(
    states: Vector, heston: Parameters, dt: float, normals: Vector, milstein: bool
) -> Vector:
    """Euler's or Milstein's step with full truncation, for a share with no carry."""
    kappa, theta, xi, rho = heston
    moved = np.empty_like(states)
    for k in range(len(states)):
        share, v, z = states[k, 0], states[k, 1], normals[0, k]
        positive = max(v, 0.0)
        shock = math.sqrt(positive * dt)
        z_share = rho * z + math.sqrt(1 - rho**2) * normals[1, k]
        moved[k, 0] = share * math.exp(shock * z_share - shock**2 / 2)
        moved[k, 1] = v + kappa * (theta - positive) * dt + xi * shock * z
        if milstein and v > 0:
            moved[k, 1] += xi**2 * dt * (z**2 - 1) / 4
    return moved


@compiled
def quadratic(m: float, psi: float, z: float, tilt: float) -> Draw:
    """Draw a (b + Z)², with the mean m and the variance ψ m²."""
    b2 = (2 - psi + math.sqrt(4 - 2 * psi)) / psi
    a = m / (1 + b2)
    rest = 1 - 2 * tilt * a
    return a * (math.sqrt(b2) + z) ** 2, tilt * a * b2 / rest, math.sqrt(rest)


@compiled
def exponential(m: float, psi: float, z: float, tilt: float) -> Draw:
    """Draw 0 with the chance p, or else an exponential, with the same two moments."""
    alive, above = 2 / (psi + 1), normal_cdf(-z)  # 1 - p and 1 - U
    mean = m * (psi + 1) / 2  # 1 / β
    v = mean * math.log(alive / above) if above < alive else 0.0
    return v, 0.0, (1 - tilt * mean) / (1 - tilt * (mean - m))


@compiled
def qe_variances(
    v: Vector, heston: Parameters, dt: float, tilt: float, z: Vector
) -> tuple[Vector, Vector, Vector]:
    """Each path's next variance, with its c and f."""
    kappa, theta, xi, _ = heston
    kept, memory = math.exp(-kappa * dt), memory_of(kappa, dt)
    m = v * kept + (kappa * theta * memory + _TINY)
    psi = xi**2 * memory * (m - kappa * theta * memory / 2) / m**2
    v_next, c, f = np.empty(len(v)), np.empty(len(v)), np.empty(len(v))
    # A loop with no branch runs several paths at once. The second mends those near 0.
    for k in range(len(v)):
        v_next[k], c[k], f[k] = quadratic(m[k], psi[k], z[k], tilt)
    for k in _above(psi, 1.5):
        v_next[k], c[k], f[k] = exponential(m[k], psi[k], z[k], tilt)
    return v_next, c, f


@compiled
def qe_step(states: Vector, heston: Parameters, dt: float, normals: Vector) -> Vector:
    """Andersen's step with its martingale correction, for a share with no carry."""
    kappa, _, xi, rho = heston
    shares, v = states[:, 0], states[:, 1].copy()
    tilt = rho / xi * (1 + kappa * dt / 2) - rho**2 * dt / 4
    v_next, c, f = qe_variances(v, heston, dt, tilt, normals[0].copy())
    own = (1 - rho**2) * dt / 2 * (v + v_next)
    move = tilt * v_next - c + np.sqrt(own) * normals[1].copy() - own / 2
    moved = np.empty_like(states)
    for k in range(len(states)):
        moved[k, 0], moved[k, 1] = shares[k] * f[k] * math.exp(move[k]), v_next[k]
    return moved


@compiled
def qe_growth(
    v0: float, heston: Parameters, lengths: Vector, normals: Vector
) -> Vector:
    """S_T / F after many of `qe_step`, whose own shocks add up to one normal draw.

    `normals` has a row for each step's variance, and a last row for that draw.
    """
    kappa, _, xi, rho = heston
    count = normals.shape[1]
    v, factor = np.full(count, v0), np.ones(count)
    move, own = np.zeros(count), np.zeros(count)
    for j, dt in enumerate(lengths):
        if dt > 0:
            tilt = rho / xi * (1 + kappa * dt / 2) - rho**2 * dt / 4
            v_next, c, f = qe_variances(v, heston, dt, tilt, normals[j])
            for k in range(count):
                own[k] += (1 - rho**2) * dt / 2 * (v[k] + v_next[k])
                move[k] += tilt * v_next[k] - c[k]
                factor[k] *= f[k]
            v = v_next
    return np.asarray(factor * np.exp(move + np.sqrt(own) * normals[-1] - own / 2))


@compiled
def memory_of(kappa: float, dt: float) -> float:
    """The integral of exp(-κt) over a step."""
    return -math.expm1(-kappa * dt) / kappa if kappa else dt


@compiled
def _above(values: Vector, level: float) -> NDArray[np.intp]:
    """`np.flatnonzero(values > level)`, with no branch for the processor to guess."""
    places, found = np.empty(len(values), np.intp), 0
    for k in range(len(values)):
        places[found] = k
        found += values[k] > level
    return places[:found]


class HestonEuler(Process):
    """A step's first draw moves the variance, and its second is the share's own.

    The state's variance may fall below zero, and then counts as zero.
    """

    draws, bias, keeps_forward = 2, "Euler", True

    def __init__(self, trade: Trade, line: Timeline) -> None:
        super().__init__(trade, line)
        model = trade.model
        assert isinstance(model, Heston)
        self.start = np.array([trade.spot, model.v0])
        self.heston = model.kappa, model.theta, max(model.xi, _LEAST_XI), model.rho
        self.v0, self.skew = model.v0, model.rho * model.xi

    @classmethod
    def default_steps(cls, trade: Trade) -> int:
        model = trade.model.without_jumps()
        assert isinstance(model, Heston)
        time_scales = trade.expiry * max(1.0, model.kappa, 2 * model.xi)
        steps = max(math.ceil(_STEPS_PER_TIME_SCALE * time_scales), _FEWEST_STEPS)
        return steps * (_FOR_BRIDGES if trade.barrier or trade.extreme else 1)

    def step(self, j: int, states: Vector, normals: Vector) -> Vector:
        if not self.lengths[j]:
            return states.copy()
        moved = self.without_carry(states, self.lengths[j], normals)
        moved[:, 0] *= math.exp(self.log_growth[j])
        return moved

    def log_step(
        self, j: int, states: Vector, normals: Vector
    ) -> tuple[Vector, Vector]:
        """The variance is by the trapezoid rule."""
        units = states.copy()
        units[:, 0] = 1.0
        growth, after = self.step(j, units, normals).T
        both = np.maximum(states[:, 1], 0.0) + np.maximum(after, 0.0)
        return np.log(growth), both * (self.lengths[j] / 2)

    def without_carry(self, states: Vector, dt: float, normals: Vector) -> Vector:
        """The step for a share whose mean stays where it is."""
        return truncated_step(states, self.heston, dt, normals, self.bias == "Milstein")


class HestonMilstein(HestonEuler):
    """Milstein's term in the variance alone: the share's would need a Lévy area."""

    bias = "Milstein"


class HestonQE(HestonEuler):
    """Andersen's quadratic-exponential scheme."""

    bias = "QE"

    def __init__(self, trade: Trade, line: Timeline) -> None:
        super().__init__(trade, line)
        (kappa, _, xi, rho), dt = self.heston, float(self.lengths.max())
        # In a draw, 2a and 1/β are at most 5/6 of ψ m, itself under ξ² memory.
        if 5 / 6 * rho * xi * (1 + kappa * dt / 2) * memory_of(kappa, dt) >= 1:
            raise ConvergenceError(
                f"with rho={rho:g} and xi={xi:g}, a QE step of {dt:g} years may leave "
                "the share with no finite mean; take shorter steps"
            )

    def without_carry(self, states: Vector, dt: float, normals: Vector) -> Vector:
        return qe_step(states, self.heston, dt, normals)

    @property
    def draws_to_expiry(self) -> int:
        return draws_in(self) if self.line.cash.any() else len(self.lengths) + 1

    def final_shares(self, normals: Vector) -> Vector:
        if self.line.cash.any():
            return super().final_shares(normals)
        draws = np.ascontiguousarray(normals)
        growth = qe_growth(self.v0, self.heston, self.lengths, draws)
        return np.asarray(forwards(self)[-1] * growth)
