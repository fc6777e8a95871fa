"""Trees: four lattices on one backward induction, with exercise and dividends."""

from course_lib.trees.closed_sum import binomial_sum
from course_lib.trees.limits import why_not as why_not
from course_lib.trees.pricer import price
from course_lib.trees.random_tree import random_tree
from course_lib.trees.sensitivities import greeks
from course_lib.trees.whole import Tree, solve

__all__ = ["Tree", "binomial_sum", "greeks", "price", "random_tree", "solve"]
