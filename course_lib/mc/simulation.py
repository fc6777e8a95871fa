"""`mc.simulate`: whole paths of the share price."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from course_lib import checks
from course_lib.checks import Vector
from course_lib.contracts.options import Bermudan
from course_lib.errors import InputError
from course_lib.markets.curves import ForwardRates
from course_lib.markets.market import Market
from course_lib.mc.diffusion import increasing
from course_lib.mc.estimators.sampling import Seed, generator_of, standard_normals
from course_lib.mc.schemes import process_of, scheme_of, why_not
from course_lib.mc.steps import draws_in, paths_from
from course_lib.numerics import workload
from course_lib.numerics.methods import one_trade
from course_lib.trade.deal import check_growth


def simulate(
    market: Market,
    dates: Sequence[float] | Vector,
    *,
    paths: int,
    rng: Seed = None,
    scheme: str | None = None,
    antithetic: bool = False,
    drift: float | None = None,
) -> Vector:
    """Whole paths of the share price, for lessons, plots and payoffs of your own.

    Parameters
    ----------
    market : Market
    dates : sequence of float
        Times in years, in increasing order. A date of 0 gives the spot, and a
        dividend's date the price after the drop.
    paths : int
    rng : int or numpy.random.Generator, optional
    scheme : str, optional
        As for `price`. Even if steps have a bias, they end only on the dates, on the
        dividends and where a curve or a local vol changes abruptly.
    antithetic : bool
        Whether the second half of the paths mirrors the first. `paths` must then be
        even.
    drift : float, optional
        The share's expected return μ, for real-world paths. Prices need the default,
        the risk-free rate.

    Returns
    -------
    array
        One row for each path and one column for each date.

    Examples
    --------
    >>> shares = simulate(Market(100, 0.05, 0.2), [0, 0.5, 1], paths=4, rng=1)
    >>> shares.shape, float(shares[0, 0])
    ((4, 3), 100.0)
    """
    ordered, paths = increasing(dates), checks.count("paths", paths)
    if checks.flag("antithetic", antithetic) and paths % 2:
        raise InputError(f"paths must be even to make antithetic pairs, got {paths}")
    # Any contract on these dates lines the dividends up with them.
    trade = one_trade(
        "mc.simulate", why_not, Bermudan("call", 1.0, ordered.tolist()), market
    )
    if drift is not None:
        trade = replace(trade, rates=ForwardRates((checks.number("drift", drift),)))
        check_growth("drift", drift * trade.expiry)
    process = process_of(trade, trade.dates, scheme_of(trade, scheme))
    memory = 24 * paths * max(draws_in(process), len(ordered))
    workload.check_size(
        f"keeping {paths:,} paths", memory=memory, advice="mc.price keeps none"
    )
    count = paths // 2 if antithetic else paths
    normals = standard_normals(generator_of(rng), draws_in(process), count)
    if antithetic:
        normals = np.hstack([normals, -normals])
    shares = paths_from(process, normals).shares
    return shares[np.searchsorted(process.line.times, ordered)].T
