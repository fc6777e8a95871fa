"""Steps under Heston's model. A path's state is its share price and its variance."""

import math

import numpy as np

from course_lib.checks import Numbers, Vector
from course_lib.compiler import compilable, compiled
from course_lib.compiler.exponential import log
from course_lib.errors import ConvergenceError
from course_lib.mc.steps import LogStep, Process, Timeline, copies, draws_in, forwards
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


def truncated_step(
    states: Vector, heston: Parameters, dt: float, normals: Vector, milstein: bool
) -> Vector:
    """Euler's or Milstein's step with full truncation, for a share with no carry."""
    kappa, theta, xi, rho = heston
    (shares, v), (z, z_own) = states.T, normals
    positive = np.maximum(v, 0.0)
    shock = np.sqrt(positive * dt)
    z_share = rho * z + math.sqrt(1 - rho**2) * z_own
    v_next = v + kappa * (theta - positive) * dt + xi * shock * z
    if milstein:
        v_next += (v > 0) * (xi**2 * dt / 4) * (z**2 - 1)
    return np.array([shares * np.exp(shock * z_share - shock**2 / 2), v_next]).T


@compilable
def quadratic(m: float, psi: float, z: float, tilt: float) -> Draw:
    """Draw a (b + Z)², with the mean m and the variance ψ m²."""
    b2 = (2 - psi + math.sqrt(4 - 2 * psi)) / psi
    a = m / (1 + b2)
    rest = 1 - 2 * tilt * a
    return a * (math.sqrt(b2) + z) ** 2, tilt * a * b2 / rest, math.sqrt(rest)


@compilable
def exponential(m: float, psi: float, z: float, tilt: float) -> Draw:
    """Draw 0 with the chance p, or else an exponential, with the same two moments."""
    alive, above = 2 / (psi + 1), normal_cdf(-z)  # 1 - p and 1 - U
    mean = m * (psi + 1) / 2  # 1 / β
    v = mean * log(alive / above) if above < alive else 0.0
    return v, 0.0, (1 - tilt * mean) / (1 - tilt * (mean - m))


@compiled
def qe_variances(gathered: Vector, heston: Parameters, dt: float, z: Vector) -> None:
    """Step each path's variance, and gather what that does to its share."""
    kappa, theta, xi, rho = heston
    factor, v, move, own = gathered[0], gathered[1], gathered[2], gathered[3]
    kept, memory = math.exp(-kappa * dt), memory_of(kappa, dt)
    tilt = rho / xi * (1 + kappa * dt / 2) - rho**2 * dt / 4
    for k in range(len(z)):
        m = v[k] * kept + (kappa * theta * memory + _TINY)
        psi = xi**2 * memory * (m - kappa * theta * memory / 2) / m**2
        if psi <= 1.5:
            v_next, c, f = quadratic(m, psi, z[k], tilt)
        else:
            v_next, c, f = exponential(m, psi, z[k], tilt)
        own[k] += (1 - rho**2) * dt / 2 * (v[k] + v_next)
        v[k], move[k], factor[k] = v_next, move[k] + tilt * v_next - c, factor[k] * f


def qe_step(states: Vector, heston: Parameters, dt: Numbers, normals: Vector) -> Vector:
    """Andersen's step with its martingale correction, for a share with no carry.

    `dt` may list several steps. Their own shocks then add up to one last normal draw.
    """
    gathered = np.zeros((4, len(states)))
    gathered[:2] = states.T
    for j, length in enumerate(np.ravel(dt).tolist()):
        if length:
            qe_variances(gathered, heston, length, np.ascontiguousarray(normals[j]))
    factor, v, move, own = gathered
    shares = factor * np.exp(move + np.sqrt(own) * normals[-1] - own / 2)
    return np.array([shares, v]).T


@compilable
def memory_of(kappa: float, dt: float) -> float:
    """The integral of exp(-κt) over a step."""
    return -math.expm1(-kappa * dt) / kappa if kappa else dt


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
        moved = self.without_carry(states, self.lengths[j], normals)
        moved[:, 0] *= math.exp(self.log_growth[j])
        return moved

    def log_step(self, j: int, states: Vector, normals: Vector) -> LogStep:
        """The variance is by the trapezoid rule."""
        units = states.copy(order="K")
        units[:, 0] = 1.0
        moved = self.step(j, units, normals)
        moves = np.log(moved[:, 0])
        moved[:, 0] *= states[:, 0]
        both = np.maximum(states[:, 1], 0.0) + np.maximum(moved[:, 1], 0.0)
        return moved, moves, both * (self.lengths[j] / 2)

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
        states = copies(np.array([forwards(self)[-1], self.v0]), normals.shape[1])
        return qe_step(states, self.heston, self.lengths, normals)[:, 0]
