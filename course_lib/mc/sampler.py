"""What the estimator needs to know about a contract: how normal draws become discounted payoffs."""

from collections.abc import Callable
from typing import NamedTuple

from course_lib.checks import Vector
from course_lib.mc.paths import Timeline


class Sampler(NamedTuple):
    """A contract as a function of standard normal draws, with one column of draws for each path.

    Attributes
    ----------
    line : Timeline
        The first rows of draws move the share over these steps.
    rows : int
        The draws that one path takes. Those beyond the steps decide what happens between dates.
    draw : callable
        From draws to a list of vectors: the discounted payoffs, and then each control.
    known : list of float
        The controls' exact means.
    shifts : callable
        Gives the shifts of the draws that would reach outcomes that matter but are rarely drawn.
    notes : tuple of str
        What the result should say about the method.
    """

    line: Timeline
    rows: int
    draw: Callable[[Vector], list[Vector]]
    known: list[float]
    shifts: Callable[[], list[Vector]]
    notes: tuple[str, ...] = ()

    def without_controls(self) -> "Sampler":
        """The same payoffs, with nothing to regress them on."""
        return self._replace(draw=lambda normals: self.draw(normals)[:1], known=[])
