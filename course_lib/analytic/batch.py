"""One contract, or an array of them, in the form that the closed forms take."""

import math
from typing import NamedTuple

import numpy as np

from course_lib.checks import Numbers, Vector
from course_lib.markets.dividends import fraction_kept
from course_lib.numerics.chains import Chain, numeric_fields
from course_lib.numerics.workload import check_size
from course_lib.trade.deal import check_growth

EPSILON = math.ulp(1.0)

# The inputs spread to their common shape, and the results, as floats.
_BYTES_AN_OPTION = 8 * 12


class Batch(NamedTuple):
    """Numbers that broadcast together, in the order of `black_scholes`."""

    sign: Numbers
    spot: Numbers
    strike: Numbers
    expiry: Numbers
    rate: Numbers
    dividend_yield: Numbers
    vol: Numbers


def batch_of(chain: Chain) -> tuple[Batch, Numbers]:
    """The chain's numbers, and the fraction of the share that the dividends leave.

    The spot is already cut to that fraction.
    """
    option, market, shape = chain.option, chain.market, chain.shape
    if shape:
        memory = math.prod(shape) * _BYTES_AN_OPTION
        check_size(f"an array of shape {shape}", memory=memory, advice="work in parts")
    check_growth("rate", market.rate, option.expiry)
    check_growth("dividend_yield", market.dividend_yield, option.expiry)
    fields = numeric_fields(option, market).values()
    sign, spot, *others = (0.0 if value is None else value for value in fields)
    kept = fraction_kept(market.dividends, option.expiry)
    return Batch(sign, spot * kept if market.dividends else spot, *others), kept


def columns(shape: tuple[int, ...], *values: Numbers) -> tuple[Vector, ...]:
    """Flatten arrays for a compiled loop. A single number is not repeated: its column
    has length 1.
    """
    flat = tuple(
        np.ravel(np.broadcast_to(value, shape if np.ndim(value) else ()))
        for value in values
    )
    for column in flat:
        # Numba compiles afresh for each mixture of writable and read-only arrays.
        column.flags.writeable = False
    return flat
