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
from course_lib.compiler import compiled, compiled_sums
from course_lib.compiler.exponential import exp, expm1
from course_lib.integral.nodes import Nodes
from course_lib.numerics.elimination import solve_in_place
from course_lib.numerics.normal import normal_cdf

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


@compiled
def solve_boundary(put: Put, nodes: Nodes, depths: Vector, small: float) -> bool:
    """Move `depths` by Newton's method until a step is `small`; say if one was."""
    for _ in range(MOST_ITERATIONS):
        system, size = pasting_errors(put, nodes, depths), 0.0
        solve_in_place(system)
        for i in range(len(depths)):
            step = system[i, -1] / depths[i]
            size += nodes.times[i] * step * step
            # No depth moves by more than half of itself, so all stay positive.
            depths[i] *= 1 - (step if abs(step) < 0.5 else math.copysign(0.5, step))
        if size < small * small or not size < math.inf:
            break
    return size < small * small


@compiled_sums
def pasting_sides(
    put: Put, nodes: Nodes, i: int, depth: float, later: Vector, kept: Vector
) -> tuple[float, float]:
    """The two sides of the equation for smooth pasting at node i, both positive."""
    r, q, vol, start, horizon, side = put
    tau, mass, flux = horizon * nodes.times[i], 0.0, 0.0
    for j in range(len(later)):
        t = tau * nodes.lags[j]
        weight, deviation = tau * nodes.weights[j] * exp(-q * t), vol * math.sqrt(t)
        d = (later[j] - depth + side * (r - q + vol * vol / 2) * t) / deviation
        gain = r / start * expm1(side * later[j]) + (r / start - q)
        density = weight * exp(-d * d / 2) / (math.sqrt(2 * math.pi) * deviation)
        flux += gain * density
        if q:
            mass += side * q * weight * normal_cdf(d)
        # The Jacobian needs these again.
        kept[0, j], kept[1, j], kept[2, j] = density, gain, d / deviation
    delta, _ = call_slopes(put, tau, depth)
    return (delta + mass, flux) if mass > 0 else (delta, flux - mass)


@compiled_sums
def pasting_errors(put: Put, nodes: Nodes, depths: Vector) -> Vector:
    """For each node, a row of the derivatives of ln(left / right), and then itself.

    That logarithm is nearly linear in the depths.
    """
    size, points, q, side = len(depths), len(nodes.lags), put.q, put.side
    system, kept = np.empty((size, size + 1)), np.empty((3, points))
    parts, later, by_later = nodes.interpolation, np.empty(points), np.empty(points)
    for i in range(size):
        for k in range(size):
            depth = depths[k]
            for j in range(points):
                later[j] = parts[i, k, j] * depth + (later[j] if k else 0.0)
        left, right = pasting_sides(put, nodes, i, depths[i], later, kept)
        by_own = -call_slopes(put, put.horizon * nodes.times[i], depths[i])[1] / left
        by_mass, by_flux = side * q / (left if side * q > 0 else right), 1 / right
        for j in range(points):
            density, gain, decay = kept[0, j], kept[1, j], kept[2, j]
            # A deeper node lowers d. A deeper later point raises d, and the gain too.
            through_d = density * (by_mass + gain * decay * by_flux)
            by_later[j] = through_d - density * side * (gain + q) * by_flux
            by_own -= through_d
        for k in range(size):
            total = by_own if k == i else 0.0
            for j in range(points):
                total += by_later[j] * parts[i, k, j]
            system[i, k] = total
        system[i, size] = math.log(left / right)
    return system


@compiled
def call_slopes(put: Put, tau: float, depth: float) -> tuple[float, float]:
    """The European call's delta on the boundary, and its derivative in ln S.

    A lower boundary has no such term.
    """
    deviation = put.vol * math.sqrt(tau)
    moneyness = math.log(put.start) - depth + (put.r - put.q) * tau
    d1 = moneyness / deviation + deviation / 2
    kept = math.exp(-put.q * tau) if put.side > 0 else 0.0
    density = math.exp(-d1 * d1 / 2) / (math.sqrt(2 * math.pi) * deviation)
    return kept * math.erfc(-d1 * math.sqrt(0.5)) / 2, kept * density


@compiled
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
        depths[i] = depth / math.hypot(1.0, depth / limit)
    return depths


@compiled
def _perpetual_depth(put: Put) -> float:
    r, q, vol, start, _, side = put
    drift = r - q - vol * vol / 2
    discriminant = drift * drift + 2 * r * vol * vol
    if r <= 0 and (drift <= 0 or discriminant <= 0):
        return math.inf
    # Where the holder waits, the perpetual put is a multiple of S^-power.
    root = math.sqrt(discriminant)
    power = (
        (drift + root) / (vol * vol)
        if side * drift > 0
        else 2 * r / (side * root - drift)
    )
    # At tiny vol the logarithms can cancel, and the depth is about vol² / (2 root).
    least = vol * vol / (4 * root + 4 * vol * vol)
    return max(side * (math.log(start) + math.log1p(1 / power)), least)
