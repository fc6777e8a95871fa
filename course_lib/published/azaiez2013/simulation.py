"""Table 5 of Azaiez and others: a call with seven dividends, and a stopping rule."""

from collections.abc import Callable
from statistics import NormalDist

import numpy as np

from course_lib import Estimate
from course_lib.checks import Vector
from course_lib.mc.estimators.sampling import Moments, standard_normals
from course_lib.mc.schemes import process_of
from course_lib.mc.steps import GeometricBrownian, draws_in
from course_lib.published import Comparison, printed
from course_lib.published.azaiez2013.dividend_calls import (
    LABELS,
    european_call,
    true_prices,
)
from course_lib.trade.deal import deal_of

BATCH = 1024


def run_until_precise(
    draw_batch: Callable[[], Vector], epsilon: float, alpha: float
) -> Estimate:
    """Add batches until the 1 - alpha interval is within a fraction epsilon."""
    z = NormalDist().inv_cdf(1 - alpha / 2)
    moments = Moments.of(draw_batch())
    while True:
        estimate = moments.estimate("Monte Carlo")
        if z * estimate.std_error <= epsilon * estimate.value:
            return estimate
        moments = moments.merged(Moments.of(draw_batch()))


def simulated_call(
    first_dividend: float, strike: float, precision: float, rng: np.random.Generator
) -> Estimate:
    """One row of the table, with plain paths and ε = α = `precision`."""
    call, market = european_call(first_dividend, strike)
    (trade,) = deal_of(call, market).trades
    process = process_of(trade, trade.dates, GeometricBrownian)
    discount = trade.discount(trade.expiry)

    def draw_batch() -> Vector:
        final = process.final_shares(standard_normals(rng, draws_in(process), BATCH))
        return np.asarray(discount * trade.payoff(final))

    return run_until_precise(draw_batch, precision, precision)


def table_5(seed: int = 2013) -> Comparison:
    """Prices and path counts. The caption has ε = α = 0.1; the counts need 0.01."""
    rows, rng = printed("azaiez2013-table-5").index, np.random.default_rng(seed)
    runs = [simulated_call(first, strike, 0.01, rng) for first, strike in rows]
    errors = {"result": [run.std_error for run in runs]}
    return Comparison(
        "azaiez2013-table-5",
        {
            "simulations": [run.paths for run in runs],
            "result": [run.value for run in runs],
        },
        correct={"result": true_prices(american=False)},
        sigmas=4,
        std_error=errors,
        printed_error=errors,
        # A count rests on a sample variance, which for these skewed payoffs is itself
        # uncertain by 1-2%.
        rtol={"simulations": 0.06},
        labels=LABELS | {"simulations": "Paths", "result": "Price"},
        note="Recomputed with ε = α = 0.01; the printed caption gives 0.1.",
    )
