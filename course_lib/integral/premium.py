"""The early-exercise premium of a put with strike 1, along a known boundary."""

import math

import numpy as np

from course_lib.checks import Vector
from course_lib.compiler import compiled_sums
from course_lib.integral.collocation import Put, discount
from course_lib.integral.nodes import Nodes
from course_lib.numerics.normal import normal_cdf, normal_pdf

# Beyond this many standard deviations a chance is below 1e-18.
_OUT_OF_REACH = 9.0


@compiled_sums
def _log_boundaries(put: Put, nodes: Nodes, depths: Vector, taus: Vector) -> Vector:
    """`log_boundary` at each time. The processor takes several times at once."""
    z, product, depth = np.empty((3, len(taus)))
    for j, tau in enumerate(taus):
        z[j] = math.pow(tau / put.horizon, 1 / 3) if tau < put.horizon else 1.0
        depth[j], product[j] = 0.0, z[j] * math.sqrt(z[j])
    # Lagrange's formula, nested so that it needs no division.
    for k in range(len(depths)):
        node, scaled = nodes.z[k], nodes.scales[k] * depths[k]
        for j in range(len(taus)):
            depth[j] = depth[j] * (z[j] - node) + scaled * product[j]
            product[j] *= z[j] - node
    return math.log(put.start) - put.side * depth


@compiled_sums
def log_boundary(put: Put, nodes: Nodes, depths: Vector, tau: float) -> float:
    """The log of the boundary at `tau` before expiry. Past the horizon it is flat."""
    return float(_log_boundaries(put, nodes, depths, np.full(1, float(tau)))[0])


@compiled_sums
def income(put: Put, x: float, b: float, t: float) -> float:
    """Today's value of r - qS at time t if then S < e^b, for a spot of e^x today."""
    deviation = put.vol * math.sqrt(t)
    d2 = (x - b + (put.r - put.q) * t) / deviation - deviation / 2
    interest = put.r * discount(put.r, t) * normal_cdf(-d2)
    if put.q == 0:
        return interest
    return interest - put.q * math.exp(x - put.q * t) * normal_cdf(-d2 - deviation)


@compiled_sums
def _income_slopes(put: Put, x: float, b: float, t: float) -> tuple[float, float]:
    """S and S² times the first two derivatives of `income` in the spot."""
    deviation = put.vol * math.sqrt(t)
    d1 = (x - b + (put.r - put.q) * t) / deviation + deviation / 2
    share = math.exp(x - put.q * t)
    density, gain = share * normal_pdf(d1) / deviation, put.r * math.exp(-b) - put.q
    first = -put.q * share * normal_cdf(-d1) - gain * density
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
    slopes: bool,
) -> tuple[float, float, float]:
    """The integral of `income` from the time `opens` to expiry.

    With `slopes`, also S and S² times its first two derivatives in the spot.
    """
    # If the drift outruns the diffusion, the integrand jumps as the share crosses over.
    drift, split = put.r - put.q - put.vol**2 / 2, opens
    if drift**2 * expiry > put.vol**2:
        crossing = (log_boundary(put, nodes, depths, expiry) - x) / drift
        split = crossing if opens < crossing < expiry else opens
    value = first = second = 0.0
    for start, end in ((opens, split), (split, expiry)):
        if start >= end:
            continue
        times = start + (end - start) * rule[:, 0]
        boundary = _log_boundaries(put, nodes, depths, np.abs(expiry - times))
        for j in range(len(rule)):
            t, b, weight = times[j], boundary[j], (end - start) * rule[j, 1]
            if x - b + drift * t < _OUT_OF_REACH * put.vol * math.sqrt(t):
                value += weight * income(put, x, b, t)
                if slopes:
                    slope, curvature = _income_slopes(put, x, b, t)
                    first, second = first + weight * slope, second + weight * curvature
    return value, first, second
