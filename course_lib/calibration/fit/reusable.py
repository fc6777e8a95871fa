"""A chain's market without the chain's columns, so that it prices any contract."""

import numpy as np

from course_lib.checks import Numbers, Vector, altered
from course_lib.contracts.contract import distinct
from course_lib.errors import CalibrationWarning, warn
from course_lib.markets.curves import Curve
from course_lib.markets.market import Market


def without_columns(market: Market, expiry: Numbers, is_european: bool) -> Market:
    """With a number or a `Curve` for each column, unless the prices would change.

    A European price depends on the rates only through the zero rate to its expiry. With
    early exercise or cash dividends it depends on their whole path. And a spot for each
    expiry does not say where the share is today.
    """
    found: dict[str, float | Curve] = {}
    for name in ("spot", "rate", "dividend_yield"):
        if not isinstance(given := getattr(market, name), np.ndarray):
            continue
        column, times = np.broadcast_arrays(given, expiry)
        is_given = ~np.isnan(column) & (times > 0)
        column, times = column[is_given], times[is_given]
        if _agree(column, column[0]):
            found[name] = column.item(0)
        elif is_european and name != "spot" and (curve := _curve(column, times)):
            found[name] = curve
        else:
            kind = "one number" if name == "spot" else "one number or a Curve"
            warn(
                f"the fitted market keeps the chain's column of {name}, so it gives "
                f"{given.size} prices for one option; to price other contracts, give "
                f"{name} as {kind}",
                CalibrationWarning,
            )
    labels = {name: x for name, x in market._labels.items() if name not in found}
    return altered(market, **found, _labels=labels) if found else market


def _curve(rates: Vector, times: Vector) -> Curve | None:
    """Through the zero rates, unless one expiry has several."""
    knots, order = distinct(np.unique(times).tolist()), times.argsort()
    curve = Curve(knots, rates[order[times[order].searchsorted(knots)]].tolist())
    return curve if _agree(rates, curve.zero_rate(times)) else None


def _agree(column: Vector, other: Numbers) -> bool:
    return np.allclose(column, other, rtol=1e-12, atol=1e-14)
