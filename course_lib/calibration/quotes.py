"""Quotes and their weights, checked against the chain that they belong to."""

import math

import numpy as np
from numpy.typing import ArrayLike

from course_lib import checks
from course_lib.calibration.parameters import RANGES
from course_lib.checks import Vector
from course_lib.errors import InputError
from course_lib.market import Market
from course_lib.numerics.chains import Chain
from course_lib.options import Option

LARGEST_VOL = RANGES["vol"][1]


def weighted_chain(
    option: Option,
    market: Market,
    on_error: str,
    name: str,
    quotes: ArrayLike,
    weights: ArrayLike | None,
    are_vols: bool,
) -> tuple[Chain, Vector]:
    """The chain, with `quotes` under their `name`, and a weight for each row."""
    given = checks.column("weights", 1.0 if weights is None else weights, at_least=0)
    chain = Chain(option, market, on_error, **{name: quotes, "weights": given})
    values = checks.column(name, quotes, at_least=0)
    rows = np.size(chain.spread(np.zeros(chain.shape)))
    if np.ndim(values) and np.size(values) != rows:
        raise InputError(
            f"{name} must have one entry for each contract, but its shape "
            f"{np.shape(values)} and those of the other columns make {rows} rows"
        )
    if are_vols:
        # Many tables show a missing vol as 0, which would bend the whole fit.
        counted = np.where(np.greater(given, 0), values, math.nan)
        if not np.isnan(counted).all():
            checks.column(name, counted, above=0, at_most=LARGEST_VOL)
    return chain, np.broadcast_to(chain.quotes["weights"], chain.shape).ravel()
