"""Jobs under Black-Scholes, and the table of all jobs, timed beside QuantLib."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain, product
from typing import Any

import numpy as np
import QuantLib as ql

from benchmarks import speed_beyond
from benchmarks.peer import Engine, dividend_schedule, quantlib_pricer
from benchmarks.timing import Job, least_seconds, print_table
from course_lib import (
    American,
    Asian,
    Bermudan,
    CashDividend,
    Curve,
    European,
    Market,
    fd,
    implied_vol,
    mc,
    price,
    trees,
)
from course_lib.contracts.contract import Option

MARKET, PUT, EUROPEAN_PUT = (
    Market(36, 0.06, 0.2),
    American("put", 40, 1),
    European("put", 40, 1),
)
_TWENTY_ROWS = list(product(range(36, 46, 2), (1, 2), (0.2, 0.4)))
TWENTY_PUTS = [
    (American("put", 40, expiry), Market(spot, 0.06, vol))
    for spot, expiry, vol in _TWENTY_ROWS
]


def _chain_jobs() -> Iterator[Job]:
    rng, size = np.random.default_rng(0), 10**6
    strikes, expiries, vols = (
        rng.uniform(a, b, size) for a, b in ((80, 120), (0.25, 2), (0.15, 0.5))
    )
    discounts = np.exp(-0.05 * expiries)
    calls = [[ql.Option.Call] * size, strikes.tolist(), (100 / discounts).tolist()]
    black = [*calls, (vols * expiries**0.5).tolist(), discounts.tolist()]
    prices = list(map(ql.blackFormula, *black))
    yield Job(
        "A million Black-Scholes prices",
        lambda: (
            price(European("call", strikes, expiries), Market(100, 0.05, vols)).value
        ),
        lambda: list(map(ql.blackFormula, *black)),
        prices,
        6,
    )
    few = size // 10
    quotes = np.array(prices[:few])
    yield Job(
        "100,000 implied vols",
        lambda: implied_vol(
            quotes, European("call", strikes[:few], expiries[:few]), Market(100, 0.05)
        ),
        lambda: list(
            map(ql.blackFormulaImpliedStdDev, *calls, prices[:few], black[-1])
        ),
        vols[:few],
        4,
    )


def _everyday_jobs() -> Iterator[Job]:
    strikes = np.linspace(30, 50, 100).tolist()

    def theirs() -> list[float]:
        today, days = ql.Date(3, 1, 2000), ql.Actual365Fixed()
        ql.Settings.instance().evaluationDate = today
        return [_their_call(strike, today, days) for strike in strikes]

    yield Job(
        "100 European prices, each from scratch",
        lambda: [price(European("call", k, 1), Market(36, 0.06, 0.2)) for k in strikes],
        theirs,
        theirs(),
        1.2,
    )
    spots, expiries, vols = np.transpose(_TWENTY_ROWS)
    rough = ql.QdFpLegendreScheme(11, 4, 8, 31)
    yield Job(
        "Twenty American puts to 1e-04, as one chain",
        lambda: price(
            American("put", 40, expiries), Market(spots, 0.06, vols), tol=1e-4
        ),
        quantlib_pricer(PUT, MARKET, lambda p: ql.QdFpAmericanEngine(p, rough)),
        [price(*put, tol=1e-11).value for put in TWENTY_PUTS],
        1.5,
        repeats=len(TWENTY_PUTS),
    )


def _their_call(strike: float, today: Any, days: Any) -> float:
    income, rate = (
        ql.YieldTermStructureHandle(ql.FlatForward(today, x, days)) for x in (0.0, 0.06)
    )
    vol = ql.BlackConstantVol(today, ql.NullCalendar(), 0.2, days)
    spot, surface = (
        ql.QuoteHandle(ql.SimpleQuote(36)),
        ql.BlackVolTermStructureHandle(vol),
    )
    process = ql.BlackScholesMertonProcess(spot, income, rate, surface)
    payoff = ql.PlainVanillaPayoff(ql.Option.Call, strike)
    call = ql.VanillaOption(payoff, ql.EuropeanExercise(today + 365))
    call.setPricingEngine(ql.AnalyticEuropeanEngine(process))
    return float(call.NPV())


def _one(
    name: str,
    target: float,
    ours: Callable[..., Any],
    option: Option,
    market: Market,
    engine: Engine,
) -> Job:
    theirs = quantlib_pricer(
        PUT if isinstance(option, Bermudan) else option, market, engine
    )
    return Job(
        name,
        lambda: ours(option, market).value,
        theirs,
        price(option, market).value,
        target,
    )


def _twenty(
    method: str, target: float, pricer: Callable[..., Any], tol: float, engine: Engine
) -> Job:
    """On fixed settings QuantLib's cost is the same for every put, so the first stands
    for all.
    """
    return Job(
        f"Twenty American puts to {tol:.0e}, {method}",
        lambda: [pricer(*put, tol=tol).value for put in TWENTY_PUTS],
        quantlib_pricer(PUT, MARKET, engine),
        [price(*put, tol=1e-11).value for put in TWENTY_PUTS],
        target,
        repeats=len(TWENTY_PUTS),
    )


def jobs() -> Iterator[Job]:
    """QuantLib has the cheapest settings that were found, with the answers known, to
    reach each accuracy.
    """
    grid, tree, integral = (
        ql.FdBlackScholesVanillaEngine,
        ql.BinomialVanillaEngine,
        ql.QdFpAmericanEngine,
    )
    yield from _chain_jobs()
    yield from _everyday_jobs()
    square = partial(fd.price, space_steps=1000, time_steps=1000)
    yield _one(
        "Crank-Nicolson, 1000 × 1000",
        5,
        square,
        EUROPEAN_PUT,
        MARKET,
        lambda p: grid(p, 1000, 1000),
    )
    yield _twenty("`fd`", 150, fd.price, 1e-4, lambda p: grid(p, 12000, 800))
    fast, fine = (
        ql.QdFpLegendreScheme(50, 9, 10, 151),
        ql.QdFpTanhSinhIterationScheme(16, 24, 1e-6),
    )
    yield _twenty("`price`", 4, price, 1e-6, lambda p: integral(p, fast))
    yield _twenty("`price`", 8, price, 1e-8, lambda p: integral(p, fine))
    crr = partial(trees.price, lattice="crr", steps=10_000)
    yield _one(
        "CRR tree, 10,000 steps",
        200,
        crr,
        PUT,
        MARKET,
        lambda p: tree(p, "crr", 10_000),
    )
    yield _twenty("`trees`", 750, trees.price, 1e-4, lambda p: tree(p, "joshi4", 8193))
    dividends = [CashDividend(year + 0.5, min(6 + year / 2, 8)) for year in range(7)]
    paying = Market(100, 0.06, 0.25, dividends=dividends)
    yield _one(
        "American call, seven dividends, to 1e-03",
        4,
        partial(price, tol=1e-3),
        American("call", 100, 7),
        paying,
        lambda p: grid(p, dividend_schedule(paying, 7), 70, 800),
    )
    yield _one(
        "American put under a rising curve, to 1e-03",
        10,
        partial(price, tol=1e-3),
        American("put", 110, 2),
        Market(100, Curve([0.5, 1, 2], [0.01, 0.035, 0.06]), 0.22),
        lambda p: grid(p, 3000, 400),
    )
    yield from _simulation_jobs()


def _simulation_jobs() -> Iterator[Job]:
    random = {"traits": "pseudorandom", "seed": 42}
    plain = partial(ql.MCEuropeanEngine, timeSteps=1, requiredSamples=10**6, **random)
    yield _one(
        "European put, a million paths",
        15,
        partial(mc.price, paths=10**6, rng=1),
        EUROPEAN_PUT,
        MARKET,
        plain,
    )
    regression = partial(
        ql.MCAmericanEngine,
        timeSteps=50,
        antitheticVariate=True,
        requiredSamples=50_000,
        polynomOrder=3,
        **random,
    )
    bermudan = Bermudan("put", 40, [date / 50 for date in range(1, 51)])
    yield _one(
        "Least squares, 100,000 paths",
        14,
        partial(mc.price, paths=10**5, rng=1),
        bermudan,
        MARKET,
        regression,
    )
    controlled = partial(
        ql.MCDiscreteArithmeticAPEngine,
        antitheticVariate=True,
        controlVariate=True,
        requiredSamples=41_500,
        **random,
    )
    weekly = Asian("call", 100, 1, fixings=[week / 52 for week in range(1, 53)])
    to_target = partial(mc.price, target_error=1e-3, rng=1)
    yield _one(
        "Asian call, standard error 1e-03",
        40,
        to_target,
        weekly,
        Market(100, 0.05, 0.2),
        controlled,
    )


def _row(job: Job) -> list[str]:
    ours, answer = least_seconds(job.ours)
    theirs = job.repeats * least_seconds(job.theirs)[0]
    error = np.max(np.abs(np.subtract(answer, job.truth)))
    ratios = f"{theirs / ours:,.1f}", f"{job.target:g}"
    return [
        job.name,
        f"{1e3 * theirs:,.1f}",
        f"{1e3 * ours:,.2f}",
        *ratios,
        f"{error:.0e}",
    ]


def main() -> None:
    headings = ["Job", "QuantLib (ms)", "Ours (ms)", "Ratio", "Target", "Our error"]
    print_table("Speed", headings, map(_row, chain(jobs(), speed_beyond.jobs())))
    rows = (
        [name, f"{least_seconds(dear)[0] / least_seconds(cheap)[0]:.1f}", most]
        for name, dear, cheap, most in speed_beyond.relative_costs()
    )
    print_table("Relative costs", ["Jobs", "Ratio", "At most"], rows)
