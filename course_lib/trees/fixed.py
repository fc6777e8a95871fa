"""One tree of a given size, run as the textbook has it unless more is asked for."""

from typing import NamedTuple

from course_lib.numerics import workload
from course_lib.numerics.refinement import at_least, extrapolated_once
from course_lib.results import Result
from course_lib.trade.trade import Trade
from course_lib.trees.lattices import Lattice
from course_lib.trees.schedule import even_runs
from course_lib.trees.stages import MARGIN, place_stages, size_of
from course_lib.trees.valuation import Row, value_stages


class FixedTree(NamedTuple):
    """The settings of one tree."""

    lattice: Lattice
    steps: int
    smoothing: bool = False
    cubic: bool = True

    def today(self, trade: Trade) -> tuple[Row, int]:
        """The values at the spot and `MARGIN` nodes each side, and the steps taken."""
        runs = even_runs(trade.dates, self.lattice.usable_steps(trade, self.steps))
        stages = place_stages(runs, trade, self.lattice)
        steps = sum(run.steps for run in runs)
        updates, memory = size_of(stages, trade)
        workload.check_size(
            f"a tree of {steps:,} steps",
            updates=updates,
            memory=memory,
            advice="use fewer steps, or give tol instead",
        )
        return value_stages(stages, trade, self.smoothing, self.cubic), steps

    def price(self, trade: Trade) -> Result:
        """The value at the root."""
        row, steps = self.today(trade)
        method = self.lattice.describe(trade, steps) + ", smoothed" * self.smoothing
        return Result(float(row.values[MARGIN]), None, method)

    def extrapolated_price(self, trade: Trade) -> Result:
        """Also run a tree of twice the steps, and cancel the leading error."""
        few = self.lattice.usable_steps(trade, self.steps)
        many = self.lattice.usable_steps(trade, 2 * few)
        fine, coarse = self._replace(steps=many).price(trade), self.price(trade)
        rough = len(trade.events) > 1 or trade.model.jumps or self.smoothing
        order = 2 if self.lattice.straddles_strike and not rough else 1
        result = extrapolated_once(coarse, fine, order, many / few)
        return at_least(trade.least_value, result)
