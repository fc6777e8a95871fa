"""Why rows of a chain came out as NaN."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from course_lib import checks
from course_lib.errors import ConvergenceError, InputError, QuoteTooHigh, QuoteTooLow
from course_lib.numerics.chains import numeric_fields, select, without_vol
from course_lib.pricing.implied import implied_vol
from course_lib.results import Greeks


def why_nan(
    function: Callable[..., Any], *inputs: Any, **settings: Any
) -> NDArray[np.str_]:
    """For each row, why `function(*inputs, on_error="nan")` gives NaN there.

    Parameters
    ----------
    function : `price`, `greeks` or `implied_vol`
    *inputs, **settings
        Its arguments.

    Returns
    -------
    array of str
        "" for a row that is solved. Otherwise "missing" and the fields that are,
        "below the lower bound", "above the upper bound", or the row's own error.

    Examples
    --------
    >>> from course_lib import European, Market
    >>> call, market = European("call", 100, 1), Market(spot=100, rate=0.05)
    >>> why_nan(implied_vol, [8, None, 4, 101], call, market).tolist()
    ['', 'missing price', 'below the lower bound', 'above the upper bound']
    """
    settings.pop("on_error", None)
    answer = function(*inputs, **settings, on_error="nan")
    failed = np.isnan(
        np.asarray(answer.delta if isinstance(answer, Greeks) else answer)
    )
    *quotes, option, market = inputs
    market = without_vol(market) if function is implied_vol else market
    prices = [np.broadcast_to(checks.real("price", q), failed.shape) for q in quotes]
    reasons = np.full(failed.shape, "", dtype=object)
    for index in map(tuple, np.argwhere(failed)):
        row = [select(given, failed.shape, index) for given in (option, market)]
        quoted = {"price": float(prices[0][index])} if prices else {}
        reasons[index] = _reason(function, quoted, row, settings)
    return reasons.astype(str)


def _reason(
    function: Callable[..., Any],
    quoted: dict[str, float],
    row: list[Any],
    settings: dict[str, Any],
) -> str:
    fields = quoted | numeric_fields(*row)
    if missing := [name for name, value in fields.items() if value != value]:
        return f"missing {', '.join(missing)}"
    try:
        function(*quoted.values(), *row, **settings)
    except QuoteTooLow:
        return "below the lower bound"
    except QuoteTooHigh:
        return "above the upper bound"
    except (InputError, ConvergenceError) as error:
        return str(error)
    return "solved alone, but not with the others"
