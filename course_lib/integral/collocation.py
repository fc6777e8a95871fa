"""An exercise boundary of the put with strike 1, from its integral equation.

As in the method of Andersen, Lake and Offengenden, the boundary is a polynomial in a
root of the time to expiry, and smooth pasting is imposed at a few nodes. Newton's
method takes the place of their fixed-point iteration, which can diverge on this
equation when the drift dominates.
"""

import math
from typing import NamedTuple

import numpy as np

from course_lib.checks import Vector
from course_lib.compiler import compiled_sums
from course_lib.integral.nodes import Nodes
from course_lib.numerics.elimination import solve_in_place
from course_lib.numerics.exponential import exp, expm1
from course_lib.numerics.normal import normal_cdf, normal_pdf

MOST_ITERATIONS = 30


class Put(NamedTuple):
    """A put whose boundary start·exp(-side·depth(τ)) is wanted up to τ = `horizon`.

    `side` is +1 if the holder waits above the boundary, and -1 if below it.
    """

    r: float
    q: float
    vol: float
    start: float
    horizon: float
    side: float = 1.0


@compiled_sums
def solve_boundary(put: Put, nodes: Nodes, depths: Vector, small: float) -> bool:
    """Move `depths` by Newton's method until a step is `small`; say if one was."""
    for _ in range(MOST_ITERATIONS):
        errors, jacobian = pasting_errors(put, nodes, depths)
        step, size = solve_in_place(jacobian, errors), 0.0
        for i in range(len(depths)):
            size += nodes.times[i] * (step[i] / depths[i]) ** 2
            # No depth moves by more than half of itself, so all stay positive.
            depths[i] -= min(max(step[i], -depths[i] / 2), depths[i] / 2)
        if size < small**2 or not math.isfinite(size):
            return size < small**2
    return False


@compiled_sums
def pasting_sides(
    put: Put, nodes: Nodes, i: int, depth: float, later: Vector, kept: Vector
) -> tuple[float, float]:
    """The two sides of the equation for smooth pasting at node i, both positive."""
    r, q, vol, start, horizon, side = put
    tau, mass, flux = horizon * nodes.times[i], 0.0, 0.0
    for j in range(len(nodes.lags)):
        t = tau * nodes.lags[j]
        weight, deviation = tau * nodes.weights[j] * exp(-q * t), vol * math.sqrt(t)
        d = (later[i, j] - depth + side * (r - q + vol**2 / 2) * t) / deviation
        gain = r / start * expm1(side * later[i, j]) + (r / start - q)
        density = weight * exp(-d * d / 2) / (math.sqrt(2 * math.pi) * deviation)
        flux += gain * density
        # The mass and the Jacobian need these again.
        kept[0, j], kept[1, j] = weight, d
        kept[2, j], kept[3, j], kept[4, j] = density, gain, d / deviation
    for j in range(len(nodes.lags) if q else 0):
        mass += side * q * kept[0, j] * normal_cdf(kept[1, j])
    return call_delta(put, tau, depth) + max(mass, 0), flux + max(-mass, 0)


@compiled_sums
def pasting_errors(put: Put, nodes: Nodes, depths: Vector) -> tuple[Vector, Vector]:
    """At each node ln(left / right), which is nearly linear, and its derivatives."""
    size, points, q, side = len(depths), len(nodes.lags), put.q, put.side
    errors, jacobian = np.empty(size), np.empty((size, size))
    later, by_later = interpolated(nodes, depths), np.empty(points)
    kept = np.empty((5, points))
    for i in range(size):
        left, right = pasting_sides(put, nodes, i, depths[i], later, kept)
        errors[i] = math.log(left / right)
        by_own = -_call_gamma(put, put.horizon * nodes.times[i], depths[i]) / left
        by_mass, by_flux = side * q / (left if side * q > 0 else right), 1 / right
        for j in range(points):
            density, gain, decay = kept[2, j], kept[3, j], kept[4, j]
            # A deeper node lowers d. A deeper later point raises d, and the gain too.
            through_d = density * (by_mass + gain * decay * by_flux)
            by_later[j] = through_d - density * side * (gain + q) * by_flux
            by_own -= through_d
        for k in range(size):
            total = by_own if k == i else 0.0
            for j in range(points):
                total += by_later[j] * nodes.interpolation[k, i, j]
            jacobian[i, k] = total
    return errors, jacobian


@compiled_sums
def interpolated(nodes: Nodes, depths: Vector) -> Vector:
    """At [i, j], the depth at point j of node i's integral."""
    parts = nodes.interpolation.reshape(len(depths), -1)
    later = np.zeros(parts.shape[1])
    for k in range(len(depths)):
        for point in range(len(later)):
            later[point] += parts[k, point] * depths[k]
    return later.reshape(len(depths), -1)


@compiled_sums
def discount(rate: float, time: float) -> float:
    """exp(-rate·time), at no cost for the many shares that have no yield."""
    return math.exp(-rate * time) if rate else 1.0


@compiled_sums
def _d1(put: Put, tau: float, depth: float) -> float:
    drift = (put.r - put.q + put.vol**2 / 2) * tau
    return (math.log(put.start) - depth + drift) / (put.vol * math.sqrt(tau))


@compiled_sums
def call_delta(put: Put, tau: float, depth: float) -> float:
    """The European call's delta on the boundary. A lower boundary has no such term."""
    return (put.side > 0) * discount(put.q, tau) * normal_cdf(_d1(put, tau, depth))


@compiled_sums
def _call_gamma(put: Put, tau: float, depth: float) -> float:
    """The derivative of `call_delta` in the log of the spot."""
    density = normal_pdf(_d1(put, tau, depth)) / (put.vol * math.sqrt(tau))
    return (put.side > 0) * discount(put.q, tau) * density


@compiled_sums
def first_guess(put: Put, times: Vector) -> Vector:
    """A blend of the boundary's behaviour near expiry and its perpetual limit."""
    r, q, vol, start, horizon, side = put
    limit, carry, depths = _perpetual_depth(put), max(r - q, 0.0), np.empty(len(times))
    for i in range(len(times)):
        tau = horizon * times[i]
        deviation = vol * math.sqrt(tau)
        # From the strike a boundary sets off like √(τ ln(1/τ)), where the call's value
        # matches the gain. From anywhere else it sets off like 0.64 σ√τ.
        gain = max((carry + abs(r) * deviation) * tau, 1e-300)
        below = deviation * math.sqrt(max(2 * math.log(deviation / (5 * gain)), 1.0))
        below += max(vol * vol / 2 - carry, 0.0) * tau + math.log(start)
        depth = max(below if side > 0 else 0.0, 0.64 * deviation)
        depths[i] = depth / math.hypot(1, depth / limit)
    return depths


@compiled_sums
def _perpetual_depth(put: Put) -> float:
    r, q, vol, start, _, side = put
    drift = r - q - vol * vol / 2
    discriminant = drift * drift + 2 * r * vol * vol
    if r <= 0 and (drift <= 0 or discriminant <= 0):
        return math.inf
    # Where the holder waits, the perpetual put is a multiple of S^-power.
    root = math.sqrt(discriminant)
    power = (
        (drift + root) / vol**2 if side * drift > 0 else 2 * r / (side * root - drift)
    )
    # At tiny vol the logarithms can cancel, and the depth is about vol² / (2 root).
    least = vol * vol / (4 * root + 4 * vol * vol)
    return max(side * (math.log(start) + math.log1p(1 / power)), least)
