"""What an estimator needs of a contract: how normal draws become discounted payoffs."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from course_lib.checks import Vector
from course_lib.mc.steps import Process


class Sampler(NamedTuple):
    """A contract as a function of standard normal draws, a column for each path.

    Attributes
    ----------
    process : Process
        The first rows of draws go to its steps.
    rows : int
        The draws that one path takes. Any further ones fill in between the dates.
    draw : callable
        From draws to a list of vectors: the discounted payoffs, and then each control.
    known : sequence of float
        The controls' exact means.
    shifts : sequence of arrays
        Shifts of the draws that reach outcomes that matter but are rarely drawn.
    notes : tuple of str
        What the result should say about the method.
    extra_work : float
        What a path costs beyond its draws, counted in steps.
    """

    process: Process
    rows: int
    draw: Callable[[Vector], list[Vector]]
    known: Sequence[float] = ()
    shifts: Sequence[Vector] = ()
    notes: tuple[str, ...] = ()
    extra_work: float = 0.0

    def pairs(self, normals: Vector) -> Vector:
        """The mean of `draw` on these draws and on their mirror image."""
        means = np.empty((1 + len(self.known), normals.shape[1]))
        for both in zip(self.draw(normals), self.draw(-normals), means, strict=True):
            np.add(*both)
        means *= 0.5
        return means

    def without_controls(self) -> "Sampler":
        """The same payoffs, with nothing to regress them on."""
        return self._replace(draw=lambda normals: self.draw(normals)[:1], known=())
