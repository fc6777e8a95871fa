"""Every contract, under every model, by every method: a right price or a refusal."""

import re
from dataclasses import replace
from functools import cache, partial
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

import course_lib
from course_lib import (
    American,
    Asian,
    Barrier,
    Basket,
    Bermudan,
    CashDividend,
    Curve,
    Custom,
    Digital,
    DoubleBarrier,
    European,
    Heston,
    KouJumps,
    LocalVol,
    Lookback,
    Market,
    MertonJumps,
    MultiMarket,
    ProportionalDividend,
    UnsupportedError,
    analytic,
    fd,
    integral,
    trees,
)
from course_lib.numerics.methods import METHODS, able_methods
from course_lib.trade.deal import deal_of

API_PAGE = (Path(__file__).parents[1] / "book" / "api.md").read_text(encoding="utf-8")
LETTERS = {
    "analytic": "A",
    "fourier": "F",
    "integral": "I",
    "fd": "G",
    "trees": "T",
    "mc": "M",
}
DATES, TOL = [0.25, 0.5], 0.2
CONTRACTS = {
    "European": European("put", 100, 0.5),
    "Digital": Digital("put", 80, 0.5, "asset"),
    "Custom": Custom(lambda spot: np.clip(100 - spot, 0, 30), 0.5),
    "American": American("put", 100, 0.5),
    "Bermudan": Bermudan("put", 100, DATES),
    "American Custom": Custom(lambda spot: np.clip(100 - spot, 0, 30), 0.5, "american"),
    "Barrier": Barrier("put", 160, 0.5, 80, "down-and-in"),
    "dated Barrier": Barrier("put", 160, 0.5, 80, "down-and-in", dates=DATES),
    "DoubleBarrier": DoubleBarrier("put", 160, 0.5, 80, 140, "in"),
    "dated DoubleBarrier": DoubleBarrier("put", 160, 0.5, 80, 140, "in", DATES),
    "geometric Asian": Asian("put", 100, 0.5, "geometric", DATES),
    "arithmetic Asian": Asian("put", 100, 0.5, "arithmetic", [0.15, 0.3, 0.5], [98]),
    "Lookback": Lookback("put", 100, 0.5),
}
BASKETS = {
    "Exchange, best or worst of two": (2, Basket("put", 100, 0.5, "max")),
    "Sum or spread of two": (2, Basket("put", 200, 0.5)),
    "Bermudan on two": (2, Basket("put", 100, 0.5, "max", dates=DATES)),
    "Sum of three to five": (3, Basket("put", 300, 0.5)),
    "Any other basket": (3, Basket("put", 100, 0.5, "max", dates=DATES)),
}
# Each part of a market adds much to the price of every one of those contracts.
PLAIN, MERTON = Market(100, 0.03, 0.15, 0.01), MertonJumps(2, -0.3, 0.1)
HESTON = replace(PLAIN, vol=Heston(0.0225, 4, 0.16, 0.5, -0.5))
LOCAL = replace(
    PLAIN, vol=LocalVol(lambda spots, time: 0.15 + time * 90 / (50 + spots))
)
MODELS = {
    market.model_name: market
    for market in (
        PLAIN,
        replace(PLAIN, jumps=MERTON),
        replace(PLAIN, jumps=KouJumps(1.5, 0.2, 10, 4)),
        HESTON,
        replace(HESTON, jumps=MERTON),
        LOCAL,
        replace(LOCAL, jumps=MERTON),
    )
}
# The curves have the flat market's zero rates to the expiry, and a forward that dips.
RATES, YIELDS = Curve([0.2, 0.5], [-0.5, 0.03]), Curve([0.3, 0.5], [0.5, 0.01])
EXTRAS = {
    "nothing": {},
    "curves": {"rate": RATES, "dividend_yield": YIELDS},
    "cash": {"dividends": [CashDividend(0.1, 12)]},
    "fraction": {"dividends": [ProportionalDividend(0.1, 0.12)]},
}


class Range(NamedTuple):
    """Where a method says that the true price is."""

    low: float
    high: float

    def meets(self, other):
        return self.low <= other.high and other.low <= self.high


def price_range(name, option, market):
    pricer = course_lib.price if name == "price" else getattr(course_lib, name).price
    if name != "mc":
        value = pricer(option, market, **({} if name == "analytic" else {"tol": TOL}))
        return Range(value - TOL, value + TOL)
    found = pricer(option, market, paths=5000, rng=1)
    # Regression finds a rule that is a little short of the best.
    is_early = option.is_american or option.exercises or isinstance(option, Basket)
    short = 0.03 * found.value * bool(is_early)
    return Range(found - 4 * found.std_error, found + 4 * found.std_error + short)


def prices(option, market):
    """By `price` and the methods that can. The rest must refuse and name them."""
    able, found = able_methods(deal_of(option, market)), {}
    assert "mc" in able
    takers = able if able == ["mc"] else [*able, "price"]
    # `price` repeats a method's work, so one market of each model will do.
    for name in (*METHODS, *["price"] * isinstance(market.rate, Curve)):
        if name in takers:
            found[name] = price_range(name, option, market)
        else:
            with pytest.raises(UnsupportedError) as refusal:
                price_range(name, option, market)
            advice = str(refusal.value).rpartition("; use ")[2]
            assert re.findall(r"(\w+)\.price", advice) == able, (name, refusal.value)
    assert all(one.meets(other) for one, other in combinations(found.values(), 2)), (
        found
    )
    return found


@cache
def cell(contract, model, extra):
    return prices(CONTRACTS[contract], replace(MODELS[model], **EXTRAS[extra]))


def narrowest(found):
    return min(found.values(), key=np.ptp)


def assert_all_above(found, without):
    assert min(each.low for each in found.values()) > narrowest(without).high, (
        found,
        without,
    )


def assert_all_meet(found, alike):
    assert all(each.meets(narrowest(alike)) for each in found.values()), (found, alike)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("contract", CONTRACTS)
def test_no_method_ignores_a_part_of_the_market(contract, model):
    market, flat = MODELS[model], cell(contract, model, "nothing")
    if market is not PLAIN:
        simpler = replace(market, jumps=None) if market.has_jumps else PLAIN
        assert_all_above(flat, cell(contract, simpler.model_name, "nothing"))
    # As on a chessboard, so that each contract and each model meets both kinds.
    square = list(CONTRACTS).index(contract) + list(MODELS).index(model)
    assert_all_above(cell(contract, model, ("cash", "fraction")[square % 2]), flat)
    curved = cell(contract, model, "curves")
    if contract not in ("European", "Digital", "Custom"):
        assert_all_above(curved, flat)
    elif not isinstance(market.vol, LocalVol):
        assert_all_meet(curved, flat)


@pytest.mark.parametrize("name", BASKETS)
def test_no_method_ignores_the_curves_of_several_shares(name):
    count, option = BASKETS[name]
    flat = MultiMarket([100] * count, 0.03, 0.2, 0.3, 0.01)
    found = prices(option, replace(flat, rate=RATES, dividend_yields=YIELDS))
    (assert_all_above if option.dates else assert_all_meet)(found, prices(option, flat))


@pytest.mark.parametrize("extra", EXTRAS)
@pytest.mark.parametrize("model", MODELS)
def test_only_an_average_or_an_extreme_may_need_simulation(model, extra):
    market = replace(MODELS[model], **EXTRAS[extra])
    is_plain = MODELS[model] is PLAIN and not market.dividends
    for name, option in CONTRACTS.items():
        if is_plain or not isinstance(option, Asian | Lookback):
            assert {"fd", "mc"} <= set(able_methods(deal_of(option, market))), name


@pytest.mark.parametrize("model", list(MODELS)[1:])
@pytest.mark.parametrize(
    "call",
    [
        partial(analytic.greeks, CONTRACTS["European"]),
        partial(analytic.perpetual_put, 100),
        partial(integral.exercise_boundary, CONTRACTS["American"], taus=0.5),
        partial(fd.price, CONTRACTS["European"], equation="heat"),
        partial(trees.random_tree, CONTRACTS["Bermudan"]),
    ],
    ids=lambda call: call.func.__name__,
)
def test_what_holds_only_under_black_scholes_refuses_the_rest(call, model):
    with pytest.raises(
        (UnsupportedError, course_lib.InputError),
        match=r"vol|model|jumps|market|leave out equation",
    ):
        call(MODELS[model])


def letters(option, market):
    able = able_methods(deal_of(option, market))
    return " ".join(letter for name, letter in LETTERS.items() if name in able)


def test_the_api_page_has_the_table():
    assert METHODS.keys() == LETTERS.keys()
    rows = [["Contract", *MODELS]]
    for name, option in CONTRACTS.items():
        rows.append([name, *(letters(option, market) for market in MODELS.values())])
    for name, (count, option) in BASKETS.items():
        market = MultiMarket([100] * count, 0.03, 0.2, 0.3)
        rows.append([name, letters(option, market), *[""] * (len(MODELS) - 1)])
    lines = [re.sub(" +", " ", f"| {' | '.join(row)} |") for row in rows]
    table = "\n".join([lines[0], "|---" * len(rows[0]) + "|", *lines[1:]])
    assert f"\n\n{table}\n\n" in API_PAGE, table


@pytest.mark.parametrize("name", CONTRACTS)
def test_the_api_page_says_what_curves_and_dividends_rule_out(name):
    by_name = {"Barrier": "A", "Lookback": "A", "American": "I"}.get(name, "")
    by_dividend = "AG" if name == "Lookback" else by_name
    by_cash = by_dividend + ("AIG" if "Asian" in name else "AF")
    lost = {"curves": by_name + "T", "fraction": by_dividend, "cash": by_cash}
    for market in MODELS.values():
        flat = set(letters(CONTRACTS[name], market).split())
        for extra, ruled_out in lost.items():
            left = letters(CONTRACTS[name], replace(market, **EXTRAS[extra]))
            assert set(left.split()) == flat - set(ruled_out), (market, extra)
