"""Monte Carlo: prices with honest error bars, and the paths behind them."""

from course_lib.mc.paths import simulate
from course_lib.mc.pricer import price

__all__ = ["price", "simulate"]
