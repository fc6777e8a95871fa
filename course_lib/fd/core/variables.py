"""Three sets of variables in which to write the pricing equation."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from course_lib.analytic.heat import HeatTransform
from course_lib.checks import Numbers, Vector
from course_lib.errors import UnsupportedError
from course_lib.fd.core.operators import Equation
from course_lib.models.black_scholes import BlackScholes
from course_lib.trade.trade import Trade

_LARGEST_HEAT_EXPONENT = 300


class Variables(NamedTuple):
    """A change of variables, and the equation that results.

    At time to expiry τ, a value u on node i means that the option is worth
    shape[i]·exp(growth·τ)·u when the share is at spots[i]·exp(-speed·τ).
    """

    nodes: Vector
    equation: Equation | Callable[[float], Equation]
    spots: Vector
    shape: Vector
    growth: float = 0.0
    speed: float = 0.0

    def spots_at(self, tau: Numbers, node: Any = slice(None)) -> Vector:
        """The share prices for which the nodes stand."""
        spots: Vector = self.spots[node]
        return spots * np.exp(-self.speed * tau) if self.speed else spots

    def unit_at(self, tau: Numbers, node: Any = slice(None)) -> Vector:
        """The option price for which a value of 1 stands."""
        shape: Vector = self.shape[node]
        return shape * np.exp(self.growth * tau) if self.growth else shape


def share_variables(nodes: Vector, trade: Trade, moving: bool = False) -> Variables:
    """The equation as it stands: V_τ = ½σ²S² V_SS + (r - q) S V_S - r V.

    If `moving`, the nodes are forward prices and the values are not discounted, which
    leaves only the diffusion.
    """
    speed, growth = (trade.carry, -trade.rate) if moving else (0.0, 0.0)

    def equation(tau: float) -> Equation:
        stretch, time = math.exp(speed * tau), trade.expiry - tau
        carry = trade.carry - speed
        diffusion, drift = trade.model.coefficients(nodes / stretch, time, carry)
        return Equation(diffusion * stretch**2, drift * stretch, trade.rate + growth)

    steady = isinstance(trade.model, BlackScholes)
    shape = np.ones(len(nodes))
    return Variables(
        nodes, equation(0.0) if steady else equation, nodes, shape, growth, speed
    )


def heat_variables(spots: Vector, trade: Trade, strike: float) -> Variables:
    """The heat equation in x = ln(S/K). Time stays τ, so it reads u_τ = ½σ² u_xx."""
    x, half_variance = np.log(spots / strike), trade.vol**2 / 2
    if half_variance > 0:
        transform = HeatTransform(strike, trade.rate, trade.dividend_yield, trade.vol)
        exponents, growth = transform.alpha * x, float(transform.beta * half_variance)
        largest = np.abs(exponents).max() + abs(growth) * trade.expiry
        if largest < _LARGEST_HEAT_EXPONENT:
            equation = Equation(np.full(len(x), half_variance), np.zeros(len(x)), 0.0)
            return Variables(x, equation, spots, strike * np.exp(exponents), growth)
    raise UnsupportedError(
        f"the change to the heat equation overflows at vol={trade.vol:g}; use "
        "equation='black-scholes'"
    )
