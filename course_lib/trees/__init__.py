"""Trees: four lattices on one backward induction, with exercise and dividends."""

from course_lib.trees.limits import why_not as why_not
from course_lib.trees.pricer import binomial_sum, greeks, price, solve
from course_lib.trees.random_tree import random_tree
from course_lib.trees.whole import Tree

__all__ = ["Tree", "binomial_sum", "greeks", "price", "random_tree", "solve"]
