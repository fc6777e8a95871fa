"""Binomial trees: four lattices on one backward induction, with early exercise and discrete dividends."""

from course_lib.trees.pricer import price

__all__ = ["price"]
