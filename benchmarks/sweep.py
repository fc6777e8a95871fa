"""Whether prices keep within their tolerance on random contracts.

`price` at its default tolerance is judged by a method that shares no solver with it,
and then judges the rest. Under curves and events the one judge takes them all.

A miss is a distance from the judge of more than the tolerance plus the judge's own
error. An error is understated if the distance is more than it plus the judge's.
"""

import math
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from benchmarks import contracts, curves_and_events
from benchmarks.curve_judges import true_price
from benchmarks.judges import Pricer, first_reached, is_from_grid, judge
from benchmarks.local_vols import local_vol_runs
from benchmarks.many_shares import many_share_runs
from benchmarks.timing import print_table
from benchmarks.two_shares import two_share_runs
from course_lib import (
    Digital,
    Heston,
    LocalVol,
    MultiMarket,
    Result,
    fd,
    fourier,
    price,
    trees,
)
from course_lib.numerics.methods import able_methods
from course_lib.pricing.prices import default_tol
from course_lib.trade.deal import deal_of

Run = tuple[str, Result, float, Result]

FAMILIES = (*contracts.FAMILIES, *curves_and_events.FAMILIES)
# Each method's tolerance for a strike of 100, with which it scales: under
# Black-Scholes, with jumps or a local vol, and with two factors.
METHODS: dict[str, tuple[Pricer, tuple[float, float, float]]] = {
    "price(tol)": (price, (1e-4, 1e-3, 1e-4)),
    "fourier.price": (fourier.price, (1e-5, 1e-5, 1e-5)),
    "fd.price": (fd.price, (1e-4, 1e-3, 1e-2)),
    "trees.price": (trees.price, (1e-3, 1e-2, math.nan)),
}
# Lower seeds serve for tuning the error estimates, so they would flatter them.
_FIRST_SEED = 600_000
# These families' judges take about a second each, so they get fewer contracts.
_SLOW = {
    "american with dividends",
    "american custom",
    "american with jumps",
    "merton",
    "kou",
    "heston",
    "two shares",
    "local vol",
    "many shares",
    *curves_and_events.FAMILIES,
}
# With two factors they take several.
_SLOWEST = {
    "other models with curves",
    "early exercise under bates",
    "heston by its boundary",
    "american far from feller",
    "barrier far from feller",
}
_SHARES = dict.fromkeys(_SLOW, 0.3) | dict.fromkeys(_SLOWEST, 0.06)
# These draw their own contracts, and have their own judges.
_OWN_RUNS = {
    "two shares": two_share_runs,
    "local vol": local_vol_runs,
    "many shares": many_share_runs,
}
# The table sets these methods' stated errors beside their true ones.
_STATING = {"price": "price", "fd": "fd.price", "trees": "trees.price"}


class Trial(NamedTuple):
    """One method on one contract, in units of its tolerance: NaN after a refusal."""

    method: str
    family: str
    seed: int
    distance: float
    stated_error: float
    judges_error: float

    @property
    def refused(self) -> bool:
        return math.isnan(self.stated_error)

    @property
    def missed(self) -> bool:
        return self.distance > 1 + self.judges_error

    @property
    def understated(self) -> bool:
        return self.distance > self.stated_error + self.judges_error


def trials(family: str, seed: int) -> Iterator[Trial]:
    """Try `price` at its default tolerance, and then each method that applies."""
    if family in curves_and_events.FAMILIES:
        runs = _judged_runs(*curves_and_events.random_case(family, seed))
    else:
        runs = _OWN_RUNS[family](seed) if family in _OWN_RUNS else _runs(family, seed)
    for name, result, tol, truth in runs:
        sizes = abs(float(result) - float(truth)), result.error, truth.error
        yield Trial(name, family, seed, *(float(size or 0.0) / tol for size in sizes))


def _looser(
    option: Any, market: Any, money: float, least: float = 0.0
) -> list[tuple[str, Result, float]]:
    """The name, result and tolerance of each of `METHODS` that takes the contract.

    The tolerance of `price` is no less than `least`.
    """
    deal = deal_of(option, market)
    takers = ["price(tol)", *(f"{name}.price" for name in able_methods(deal))]
    if isinstance(market, MultiMarket) or isinstance(market.vol, Heston):
        column = 2
    else:
        column = 1 if market.has_jumps or isinstance(market.vol, LocalVol) else 0
    if isinstance(option, Digital) and option.pays == "cash":
        money = 1
    found = []
    for name, (pricer, tols) in METHODS.items():
        if name in takers:
            tol = max(tols[column] * money / 100, least if pricer is price else 0.0)
            found.append((name, first_reached(pricer, option, market, [tol]), tol))
    return found


def _judged_runs(option: Any, market: Any) -> list[Run]:
    """One judge takes every method, and looks again more finely if any disagrees."""
    deal = deal_of(option, market)
    default = default_tol(deal)
    found = [("price", first_reached(price, option, market, [default]), default)]
    found += _looser(option, market, deal.scale, least=3 * default)
    true = true_price(option, market)
    if any(
        abs(one - true) > (one.error or 0) + (true.error or 0) for _, one, _ in found
    ):
        true = true_price(option, market, finer=True)
    return [(*each, true) for each in found]


def _runs(family: str, seed: int) -> list[Run]:
    """Each method's name, result and tolerance, and its judge's result."""
    option, market, strike = contracts.random_contract(family, seed)
    default = default_tol(deal_of(option, market))
    best = first_reached(price, option, market, [default])
    second = judge(option, market, best, default)
    return [("price", best, default, second)] + [
        (name, result, tol, _truth(name, best, second, tol))
        for name, result, tol in _looser(option, market, strike)
    ]


def _truth(name: str, best: Result, second: Result, tol: float) -> Result:
    """`best`, unless this method made it and the second opinion is fine enough."""
    made_it = name in ("price(tol)", "fourier.price") or (
        name == "fd.price" and is_from_grid(best)
    )
    return (
        second
        if math.isnan(best) or (made_it and float(second.error or 0) < tol / 2)
        else best
    )


def _listed_trials(job: tuple[str, int]) -> list[Trial]:
    return list(trials(*job))


def _stated_over_true(found: list[Trial]) -> str:
    # The true error is known only where it stands clear of the judge's.
    ratios = [
        trial.stated_error / trial.distance
        for trial in found
        if trial.distance > max(trial.judges_error, 1e-4)
    ]
    return f"{np.median(ratios):.1f}" if len(ratios) >= 20 else ""


def summary(found: list[Trial]) -> dict[str, object]:
    """A row of the table, by its headings."""
    judged = [trial for trial in found if trial.judges_error < 1]
    worst = max((trial.distance for trial in judged if not trial.refused), default=0)
    return {
        "Contracts": f"{sum(trial.method == 'price' for trial in found):,}",
        "Finely judged": f"{sum(trial.method == 'price' for trial in judged):,}",
        "Trials": f"{len(found):,}",
        "Refused": sum(trial.refused for trial in found),
        "Missed": sum(trial.missed for trial in found),
        "Understated": sum(trial.understated for trial in found),
        "Worst / tol": f"{worst:.2f}",
    } | {
        f"`{name}`": _stated_over_true([t for t in judged if t.method == method])
        for name, method in _STATING.items()
    }


def main(count: int = 500, families: Sequence[str] = ()) -> None:
    if unknown := set(families) - set(FAMILIES):
        raise SystemExit(f"the families are {', '.join(FAMILIES)}; got {unknown}")
    families = families or FAMILIES
    jobs = [
        (family, _FIRST_SEED + index)
        for family in families
        for index in range(math.ceil(count * _SHARES.get(family, 1)))
    ]
    with ProcessPoolExecutor() as pool:
        listed = pool.map(_listed_trials, jobs, chunksize=2)
        found = [trial for some in listed for trial in some]
    groups = {name: [t for t in found if t.family == name] for name in families}
    rows = (
        [name.capitalize(), *summary(group).values()]
        for name, group in (groups | {"all": found}).items()
    )
    print_table("The sweep", ["Family", *summary([])], rows)
    for trial in found:
        if trial.refused or trial.missed or trial.understated:
            print(trial)
