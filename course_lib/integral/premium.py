"""The early-exercise premium of a put with strike 1, along a known boundary."""

import math

import numpy as np

from course_lib.checks import Vector
from course_lib.compiler import compilable, compiled, compiled_sums
from course_lib.compiler.exponential import exp, log
from course_lib.integral.collocation import Put
from course_lib.integral.nodes import Nodes
from course_lib.numerics.normal import normal_cdf, normal_pdf


@compiled
def log_boundaries(put: Put, nodes: Nodes, depths: Vector, taus: Vector) -> Vector:
    """The log of the boundary at each time to expiry. Past the horizon it is flat."""
    z, product, level = np.empty(len(taus)), np.empty(len(taus)), np.empty(len(taus))
    for j in range(len(taus)):
        z[j] = exp(log(taus[j] / put.horizon) / 3) if taus[j] < put.horizon else 1.0
        level[j], product[j] = 0.0, z[j] * math.sqrt(z[j])
    # Lagrange's formula, nested so that it needs no division.
    for k in range(len(depths)):
        node, scaled = nodes.z[k], put.side * nodes.scales[k] * depths[k]
        origin = math.log(put.start) if k == len(depths) - 1 else 0.0
        for j in range(len(taus)):
            level[j] = origin + level[j] * (z[j] - node) - scaled * product[j]
            product[j] *= z[j] - node
    return level


@compilable
def income(put: Put, x: float, b: float, t: float) -> float:
    """Today's value of r - qS at time t if then S < e^b, for a spot of e^x today."""
    deviation = put.vol * math.sqrt(t)
    d2 = (x - b + (put.r - put.q) * t) / deviation - deviation / 2
    interest = exp(-put.r * t) * normal_cdf(-d2)
    dividends = exp(x - put.q * t) * normal_cdf(-d2 - deviation)
    return put.r * interest - put.q * dividends


@compilable
def _income_slopes(put: Put, x: float, b: float, t: float) -> tuple[float, float]:
    """S and S² times the first two derivatives of `income` in the spot."""
    deviation = put.vol * math.sqrt(t)
    d1 = (x - b + (put.r - put.q) * t) / deviation + deviation / 2
    share = exp(x - put.q * t)
    density, gain = share * normal_pdf(d1) / deviation, put.r * exp(-b) - put.q
    first = -put.q * (share * normal_cdf(-d1)) - gain * density
    return first, (put.q + gain * d1 / deviation) * density


@compiled_sums
def premium(
    put: Put,
    nodes: Nodes,
    depths: Vector,
    x: float,
    expiry: float,
    opens: float,
    rule: Vector,
    slopes: bool | None,
) -> tuple[float, float, float]:
    """The integral of `income` from the time `opens` to expiry, the horizon or later.

    With `slopes`, also S and S² times its first two derivatives in the spot.
    """
    # If the drift outruns the diffusion, the integrand jumps as the share crosses over.
    drift = put.r - put.q - put.vol * put.vol / 2
    crossing = (math.log(put.start) - put.side * depths[-1] - x) / drift
    is_split = drift * drift * expiry > put.vol * put.vol and opens < crossing < expiry
    start, end = opens, crossing if is_split else expiry
    taus, value, first, second = np.empty(rule.shape[1]), 0.0, 0.0, 0.0
    while start < expiry:
        width = end - start
        for j in range(len(taus)):
            taus[j] = abs(expiry - start - width * rule[0, j])
        levels = log_boundaries(put, nodes, depths, taus)
        for j in range(len(taus)):
            t, weight = start + width * rule[0, j], width * rule[1, j]
            value += weight * income(put, x, levels[j], t)
            # Given None, numba does not even compile what follows.
            if slopes is not None and slopes:
                slope, curvature = _income_slopes(put, x, levels[j], t)
                first, second = first + weight * slope, second + weight * curvature
        start, end = end, expiry
    return value, first, second
