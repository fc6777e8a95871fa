"""Spectral elements: a polynomial between each two cuts, known by its Lobatto nodes."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse

from course_lib.checks import Vector


def lobatto(degree: int) -> tuple[Vector, Vector, Vector]:
    """Nodes on [-1, 1], their weights, and the matrix that differentiates on them."""
    last = legendre.Legendre.basis(degree)
    nodes = np.r_[-1, last.deriv().roots(), 1]
    heights = last(nodes)
    slope = heights[:, None] / heights / (nodes[:, None] - nodes + np.eye(degree + 1))
    slope -= np.diag(slope.sum(axis=1))
    return nodes, 2 / (degree * (degree + 1) * heights**2), slope


def gauss(cuts: Vector, count: int) -> tuple[Vector, Vector]:
    """Points and weights, `count` between each two cuts along the last axis."""
    points, weights = legendre.leggauss(count)
    halves, shape = np.diff(cuts)[..., None] / 2, (*cuts.shape[:-1], -1)
    points = cuts[..., :-1, None] + halves * (1 + points)
    return points.reshape(shape), (halves * weights).reshape(shape)


def halved(cuts: Vector, widest: Callable[[Vector], Vector]) -> Vector:
    """Halve each element until it is no wider than is allowed at its middle."""
    while True:
        middles = (cuts[1:] + cuts[:-1]) / 2
        too_wide = np.diff(cuts) > widest(middles)
        if not too_wide.any():
            return cuts
        cuts = np.union1d(cuts, middles[too_wide])


class Elements:
    """Continuous functions that are polynomials of this `degree` between the `cuts`.

    `slope` and `bend` give the first and second derivatives, in Galerkin's weak sense.
    """

    def __init__(self, cuts: Vector, degree: int) -> None:
        self.cuts, self.degree = cuts, degree
        nodes, weights, slope = lobatto(degree)
        self._basis = np.linalg.inv(legendre.legvander(nodes, degree))
        halves = np.diff(cuts) / 2
        apart = cuts[:-1, None] + np.outer(halves, 1 + nodes)
        self.nodes = np.r_[apart[:, :-1].ravel(), cuts[-1]]
        own = degree * np.arange(len(halves))[:, None] + np.arange(degree + 1)
        split = sparse.eye_array(len(self.nodes), format="csr")[own.ravel()]
        mass = sparse.diags_array(np.outer(halves, weights).ravel())
        slopes = sparse.kron(sparse.diags_array(1 / halves), slope) @ split
        self.weights = split.T @ mass.diagonal()
        per_weight = sparse.diags_array(1 / self.weights)
        self.slope = per_weight @ split.T @ mass @ slopes
        self.bend = -per_weight @ slopes.T @ mass @ slopes

    def at(self, points: Vector) -> Any:
        """The matrix that interpolates. Past an end a function stays as it is there."""
        cuts, size = self.cuts, self.degree + 1
        points = np.clip(points, cuts[0], cuts[-1])
        element = cuts[1:-1].searchsorted(points)
        within = 2 * (points - cuts[element]) / np.diff(cuts)[element] - 1
        entries = legendre.legvander(within, self.degree) @ self._basis
        columns = self.degree * element[:, None] + np.arange(size)
        starts = size * np.arange(len(points) + 1)
        shape = len(points), len(self.nodes)
        return sparse.csr_array((entries.ravel(), columns.ravel(), starts), shape)

    def fitted(self, function: Callable[[Vector], Vector]) -> Vector:
        """Values with the moments of a function, which may have kinks anywhere."""
        panels = np.linspace(self.cuts[:-1], self.cuts[1:], 8 * self.degree).T
        points, weights = (each.ravel() for each in gauss(panels, 4))
        moments = self.at(points).T @ (weights[:, None] * function(points))
        return np.asarray(moments / self.weights[:, None])

    def shifted(self, density: Callable[[Vector], Vector], sizes: Vector) -> Vector:
        """The matrix that takes u(x) to the mean of u(x + Y).

        The `density` of Y is smooth between the `sizes`, and nothing beyond them.
        """
        rows = []
        for node in self.nodes:
            cuts = np.union1d(sizes, np.clip(self.cuts - node, sizes[0], sizes[-1]))
            points, weights = gauss(cuts, self.degree + 4)
            rows.append(self.at(node + points).T @ (weights * density(points)))
        return np.array(rows)


def stencils(nodes: Vector, size: int = 7) -> tuple[Vector, Vector]:
    """The first and second derivatives of the polynomial through the nearest nodes."""
    slope, bend = np.zeros((2, len(nodes), len(nodes)))
    for row, node in enumerate(nodes):
        first = min(max(row - size // 2, 0), len(nodes) - size)
        near = slice(first, first + size)
        unit = np.ptp(nodes[near])
        taylor = np.linalg.inv(np.vander((nodes[near] - node) / unit, increasing=True))
        slope[row, near], bend[row, near] = taylor[1] / unit, 2 * taylor[2] / unit**2
    return slope, bend
