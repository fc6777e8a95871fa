"""Three sets of variables in which to write the pricing equation."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from course_lib.analytic.heat import HeatTransform
from course_lib.checks import Numbers, Vector
from course_lib.errors import UnsupportedError
from course_lib.fd.core.operators import Equation
from course_lib.trade.trade import Trade

_Equation = TypeVar("_Equation")

_LARGEST_HEAT_EXPONENT = 300


class Variables(NamedTuple):
    """A change of variables, and the equation that results.

    At time to expiry τ, a value u on node i means that the option is worth
    shape[i]·exp(growth(τ))·u when the share is at spots[i]·exp(-travel(τ)).
    """

    nodes: Vector
    equation: Equation | Callable[[float], Equation]
    spots: Vector
    shape: Vector | None = None
    growth: Callable[[Numbers], Numbers] | None = None
    travel: Callable[[Numbers], Numbers] | None = None

    def spots_at(self, tau: Numbers, node: Any = slice(None)) -> Vector:
        """The share prices for which the nodes stand."""
        spots: Vector = self.spots[node]
        return spots * np.exp(-self.travel(tau)) if self.travel else spots

    def unit_at(self, tau: Numbers, node: Any = slice(None)) -> Numbers:
        """The option price for which a value of 1 stands."""
        shape = 1.0 if self.shape is None else self.shape[node]
        return shape * np.exp(self.growth(tau)) if self.growth else shape


@dataclass(frozen=True)
class Piecewise(Generic[_Equation]):
    """An equation that changes only at some `taus`, so a march need not ask often."""

    equation: Callable[[float], _Equation]
    taus: list[float]

    def __call__(self, tau: float) -> _Equation:
        return self.equation(tau)

    def first_steps(self, levels: Vector) -> Any:
        """The number of the step between `levels` that begins each period."""
        return ((levels[1:] + levels[:-1]) / 2).searchsorted([0.0, *self.taus]).tolist()


def by_period(
    equation: Callable[[float], _Equation], trade: Trade
) -> _Equation | Piecewise[_Equation]:
    """For an equation that depends on the time through curves and breaks alone."""
    taus = [trade.expiry - time for time in (*trade.knots, *trade.model.breaks)]
    return Piecewise(equation, taus) if taus else equation(0.0)


def share_variables(nodes: Vector, trade: Trade, moving: bool = False) -> Variables:
    """The equation between jumps: V_τ = ½σ²S² V_SS + (r - q) S V_S - (r + λ) V.

    If `moving`, the nodes are forward prices and the values are not discounted, which
    leaves neither r nor q in it.
    """
    leaving = trade.model.jumps.intensity if trade.model.jumps else 0.0
    trade, expiry = trade.between_jumps(), trade.expiry

    def growth(tau: Numbers) -> Any:
        return trade.rates.accrued(expiry - tau) - trade.rates.accrued(expiry)

    def travel(tau: Numbers) -> Any:
        return trade.log_growth(expiry) - trade.log_growth(expiry - tau)

    def equation(tau: float) -> Equation:
        time = expiry - tau
        if not moving:
            rows = trade.model.coefficients(nodes, time, trade.carry_at(time))
            return Equation(*rows, trade.rates.at(time) + leaving)
        stretch = math.exp(travel(tau))
        diffusion, drift = trade.model.coefficients(nodes / stretch, time, 0)
        return Equation(diffusion * stretch**2, drift * stretch, leaving)

    model = trade.model
    is_steady = model.constant_vol is not None or (model.is_stepwise and not moving)
    whole = by_period(equation, trade) if is_steady else equation
    motion = (growth, travel) if moving else ()
    return Variables(nodes, whole, nodes, None, *motion)


def heat_variables(spots: Vector, trade: Trade, strike: float) -> Variables:
    """The heat equation in x = ln(S/K). Time stays τ, so it reads u_τ = ½σ² u_xx."""
    x, half_variance = np.log(spots / strike), trade.vol**2 / 2
    if half_variance > 0:
        transform = HeatTransform(strike, trade.rate, trade.dividend_yield, trade.vol)
        exponents, growth = transform.alpha * x, float(transform.beta * half_variance)
        largest = np.abs(exponents).max() + abs(growth) * trade.expiry
        if largest < _LARGEST_HEAT_EXPONENT:
            equation = Equation(np.full(len(x), half_variance), np.zeros(len(x)), 0.0)
            shape = strike * np.exp(exponents)
            return Variables(x, equation, spots, shape, lambda tau: growth * tau)
    raise UnsupportedError(
        f"the change to the heat equation overflows at vol={trade.vol:g}; use "
        "equation='black-scholes'"
    )
