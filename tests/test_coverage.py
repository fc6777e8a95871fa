"""Every contract, under every model, by every method: a right price or a refusal."""

import re
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest

import course_lib
from course_lib import (
    American,
    Asian,
    Barrier,
    Bermudan,
    CashDividend,
    Custom,
    Digital,
    European,
    Heston,
    KouJumps,
    LocalVol,
    Lookback,
    Market,
    MertonJumps,
    ProportionalDividend,
    UnsupportedError,
    analytic,
    fd,
    integral,
    trees,
)
from course_lib.numerics.coverage import ALL, COVERAGE, contract_name, methods_for

API_PAGE = (Path(__file__).parents[1] / "book" / "api.md").read_text(encoding="utf-8")
DATES = [0.25, 0.5]
CONTRACTS = [
    European("put", 100, 0.5),
    Digital("put", 80, 0.5, "asset"),
    Custom(lambda spot: np.clip(100 - spot, 0, 30), 0.5),
    American("put", 100, 0.5),
    Bermudan("put", 100, DATES),
    Custom(lambda spot: np.clip(100 - spot, 0, 30), 0.5, "american"),
    Barrier("put", 100, 0.5, 85, "down-and-in"),
    Barrier("put", 100, 0.5, 85, "down-and-in", dates=DATES),
    Asian("put", 100, 0.5, "geometric", DATES),
    Asian("put", 100, 0.5, "arithmetic", DATES, [98]),
    Lookback("put", 100, 0.5),
]
# Each part of a model adds much to the price of every one of those contracts.
PLAIN, MERTON = Market(100, 0.03, 0.15, 0.01), MertonJumps(1.5, -0.2, 0.1)
HESTON = replace(PLAIN, vol=Heston(0.0225, 4, 0.16, 0.5, -0.5))
LOCAL = replace(
    PLAIN, vol=LocalVol(lambda spots, time: 0.15 + time * 50 / (50 + spots) * 1.8)
)
MARKETS = [
    PLAIN,
    replace(PLAIN, jumps=MERTON),
    replace(PLAIN, jumps=KouJumps(1.5, 0.2, 10, 4)),
    HESTON,
    replace(HESTON, jumps=MERTON),
    LOCAL,
    replace(LOCAL, jumps=MERTON),
]
SETTINGS = {"analytic": {}, "mc": {"paths": 20_000, "rng": 1}}
LETTERS = dict(zip(COVERAGE, "AFIGTM", strict=True))


def prices(option, market):
    """Each method's price and how far off it may be, if it gives one."""
    found, able = {}, methods_for(option, market)
    for name in COVERAGE:
        pricer = getattr(course_lib, name).price
        try:
            result = pricer(option, market, **SETTINGS.get(name, {"tol": 0.05}))
        except UnsupportedError as error:
            if name not in able and not market.dividends:
                assert all(f"{other}.price" in str(error) for other in able), error
            continue
        assert name in able, f"{name} priced what the table says it cannot"
        # Regression finds a rule that is a little short of the best.
        slack = 0.03 * result * (option.is_american or bool(option.exercises))
        found[name] = result, (4 * result.std_error + slack if name == "mc" else 0.05)
    return found


def assert_agree_and_are_above(found, without):
    for (name, (one, error)), (other, (two, more)) in combinations(found.items(), 2):
        assert abs(one - two) <= error + more, (name, other, one, two)
    for name, (result, error) in found.items():
        assert result - error > without + 0.3, (name, result, without)


@pytest.mark.parametrize("market", MARKETS, ids=lambda market: market.model_name)
@pytest.mark.parametrize("option", CONTRACTS, ids=contract_name)
def test_no_method_ignores_a_part_of_the_model(option, market):
    found = prices(option, market)
    # These two take only some contracts of a kind.
    assert set(methods_for(option, market)) - found.keys() <= {"analytic", "integral"}
    without = -1.0 if market is PLAIN else course_lib.price(option, PLAIN, tol=0.01)
    if market.has_jumps and market.vol != PLAIN.vol and found:
        without = max(
            v for v, _ in prices(option, replace(market, jumps=None)).values()
        )
    assert_agree_and_are_above(found, without)


@pytest.mark.parametrize("market", MARKETS[:6], ids=lambda market: market.model_name)
@pytest.mark.parametrize("option", CONTRACTS[::3], ids=contract_name)
def test_no_method_ignores_a_dividend(option, market):
    if found := prices(option, replace(market, dividends=[CashDividend(0.1, 8)])):
        without = min(value for value, _ in prices(option, market).values())
        assert_agree_and_are_above(found, without)


@pytest.mark.parametrize(
    "paid", [CashDividend(0.1, 2), ProportionalDividend(0.1, 0.02)]
)
@pytest.mark.parametrize(
    "market", MARKETS[::3] + MARKETS[4:6], ids=lambda m: m.model_name
)
@pytest.mark.parametrize("option", CONTRACTS[:1] + CONTRACTS[6:], ids=contract_name)
def test_a_refusal_names_only_methods_that_take_the_dividends(option, market, paid):
    market, messages, able = replace(market, dividends=[paid]), [], set()
    for name in (*COVERAGE, "price"):
        pricer = (
            course_lib.price if name == "price" else getattr(course_lib, name).price
        )
        settings = {"analytic": {}, "mc": {"paths": 2000, "rng": 1}}
        try:
            pricer(option, market, **settings.get(name, {"tol": 1.0}))
            able.add(name)
        except UnsupportedError as error:
            messages.append(str(error))
    for message in messages:
        assert set(re.findall(r"(\w+)\.price", message)) <= able, message
        assert ("no method does" in message) == (not able), message


@pytest.mark.parametrize("market", MARKETS[1:], ids=lambda market: market.model_name)
@pytest.mark.parametrize(
    "call",
    [
        partial(analytic.greeks, CONTRACTS[0]),
        partial(analytic.perpetual_put, 100),
        partial(integral.exercise_boundary, CONTRACTS[3], taus=0.5),
        partial(fd.price, CONTRACTS[0], equation="heat"),
        partial(trees.random_tree, CONTRACTS[4]),
    ],
    ids=lambda call: call.func.__name__,
)
def test_what_holds_only_under_black_scholes_refuses_the_rest(call, market):
    with pytest.raises(
        (UnsupportedError, course_lib.InputError), match=r"vol|model|jumps|market"
    ):
        call(market)


def test_the_api_page_has_the_table():
    assert {contract_name(option) for option in CONTRACTS} == ALL
    rows = [["Contract", *(market.model_name for market in MARKETS)]]
    for option in CONTRACTS:
        cells = (
            " ".join(LETTERS[name] for name in methods_for(option, m)) for m in MARKETS
        )
        rows.append([contract_name(option), *cells])
    expected = ["| " + " | ".join(row) + " |" for row in rows]
    missing = [line for line in expected if re.sub(" +", " ", line) not in API_PAGE]
    assert missing == [], "\n".join(expected)


@pytest.mark.parametrize(
    ("name", "shares", "fields"),
    [
        ("Exchange, best or worst of two", 2, {"on": "max"}),
        ("Sum or spread of two", 2, {}),
        ("Bermudan on two", 2, {"on": "max", "dates": DATES}),
        ("Sum of three to five", 3, {}),
        ("Any other basket", 3, {"on": "max", "dates": DATES}),
    ],
)
def test_the_api_page_has_the_methods_for_baskets(name, shares, fields):
    option = course_lib.Basket("call", 100, 0.5, **fields)
    market = course_lib.MultiMarket([95] * shares, 0.03, [0.2] * shares, 0.3)
    found = {}
    for method, letter in LETTERS.items():
        with suppress(UnsupportedError):
            settings = SETTINGS.get(method, {"tol": 0.05})
            found[letter] = getattr(course_lib, method).price(
                option, market, **settings
            )
    assert np.ptp(list(found.values())) < 0.05 + 4 * found["M"].std_error
    assert f"| {name} | {' '.join(found)} | | | | | | |" in API_PAGE
