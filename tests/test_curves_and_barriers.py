"""`Curve` and `DoubleBarrier`: what they refuse, and what must hold of their prices."""

import math
from dataclasses import replace

import pytest

from course_lib import (
    American,
    Asian,
    Barrier,
    Bermudan,
    CashDividend,
    Curve,
    DoubleBarrier,
    European,
    Heston,
    InputError,
    KouJumps,
    Lookback,
    Market,
    MultiMarket,
    UnitsWarning,
    price,
)

MARKET, DATES = Market(100, 0.05, 0.2, 0.02), [0.25, 0.5, 0.75, 1]
CURVE = Curve([0.3, 0.6, 2], [0.09, -0.01, 0.04])
CORRIDOR = DoubleBarrier("call", 100, 1, low=80, high=130)
MARKETS = {
    "plain": MARKET,
    "curve and dividend": replace(MARKET, rate=CURVE, dividends=[CashDividend(0.4, 3)]),
    "jumps": replace(MARKET, jumps=KouJumps(1, 0.3, 20, 10)),
    "Heston": replace(MARKET, vol=Heston(0.04, 2, 0.04, 0.3, -0.5)),
}
OPTIONS = [
    European("put", 105, 1),
    American("put", 105, 1),
    Bermudan("put", 105, DATES),
    Asian("put", 105, 1),
    Lookback("put", None, 1),
    CORRIDOR,
]


def name_of(option):
    return type(option).__name__


@pytest.mark.parametrize(
    ("times", "rates", "message"),
    [
        ([2, 1], [0.01, 0.02], r"times must increase, but times\[1\] is 1 after 2"),
        ([1, 1], [0.01, 0.02], "times must increase"),
        ([0, 1], [0.01, 0.02], "^times"),
        ([1, math.nan], [0.01, 0.02], "^times.*nan"),
        ([1, math.inf], [0.01, 0.02], "^times.*inf"),
        ([], [], "^times"),
        (1, 0.01, "^times"),
        ([[1, 2]], [[0.01, 0.02]], "^times"),
        (["1y"], [0.01], "^times"),
        ([1, 2], [0.01, math.nan], "^rates.*nan"),
        ([1, 2], [0.01], "^rates.*2 times"),
        ([1, 2], 0.01, "^rates"),
        ([1, 2], None, "^rates"),
    ],
)
def test_a_bad_curve_is_refused_by_its_field(times, rates, message):
    with pytest.raises(InputError, match=message):
        Curve(times, rates)


def test_a_curve_in_percent_gets_a_warning():
    with pytest.warns(UnitsWarning, match="rates"):
        Curve([1, 2], [3, 4])


def test_a_curve_is_no_vol():
    with pytest.raises(InputError, match=r"^vol"):
        Market(100, 0.05, CURVE)
    with pytest.raises(InputError, match=r"^dividend_yields"):
        MultiMarket([100, 100], 0.05, 0.2, 0, [CURVE] * 3)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"low": 140}, "low must be below high=130, got 140"),
        ({"low": 130}, "^low"),
        ({"low": -1}, "^low"),
        ({"low": math.nan}, "^low.*nan"),
        ({"high": math.nan}, "^high.*nan"),
        ({"high": [120, 130]}, "^high"),
        ({"knock": "up-and-out"}, "^knock"),
        ({"dates": [0.5, 1.5]}, "^dates"),
        ({"dates": [0.5, math.nan]}, "^dates"),
        ({"dates": []}, "^dates"),
    ],
)
def test_a_bad_double_barrier_is_refused_by_its_field(fields, message):
    with pytest.raises(InputError, match=message):
        replace(CORRIDOR, **fields)


def test_the_forward_rate_is_flat_between_times_and_after_the_last():
    curve = Curve([1, 3], [0.02, 0.04])
    totals = [time * curve.zero_rate(time) for time in (0.5, 1, 2, 3, 5)]
    assert totals == pytest.approx([0.01, 0.02, 0.07, 0.12, 0.22])


def test_a_step_in_the_zero_rates_is_no_overflow():
    step, put = Curve([0.5, 0.5001, 2], [0.02, 0.06, 0.05]), European("put", 105, 2)
    stepped = price(put, replace(MARKET, rate=step))
    assert stepped.value == pytest.approx(price(put, MARKET).value, abs=1e-10)


@pytest.mark.parametrize("option", OPTIONS, ids=name_of)
def test_a_flat_curve_is_its_number(option):
    rate, income = (Curve([0.1, 0.7, 3], [level] * 3) for level in (0.05, 0.02))
    found = price(option, replace(MARKET, rate=rate, dividend_yield=income))
    assert found.value == pytest.approx(price(option, MARKET).value, abs=1e-12)


@pytest.mark.parametrize("option", OPTIONS, ids=name_of)
def test_a_curve_that_is_nearly_flat_is_nearly_its_number(option):
    market = replace(MARKET, rate=Curve([1e-9, 0.5, 1], [0.5, 0.05 + 1e-9, 0.05]))
    found = price(option, market, tol=1e-4)
    assert found.value == pytest.approx(price(option, MARKET).value, abs=1e-4)


@pytest.mark.parametrize("option", OPTIONS, ids=name_of)
def test_a_curve_beyond_the_expiry_changes_nothing(option):
    short, long = Curve([0.4, 1], [0, 0.06]), Curve([0.4, 1, 1.01], [0, 0.06, 0.3])
    one, other = (
        price(option, replace(MARKET, rate=c), tol=1e-3) for c in (short, long)
    )
    assert one.value == other.value


@pytest.mark.parametrize("dates", [None, DATES], ids=["always", "dated"])
@pytest.mark.parametrize("name", MARKETS)
def test_in_and_out_add_up_and_a_far_barrier_changes_nothing(name, dates):
    def value(option):
        return price(option, MARKETS[name], tol=2e-3).value

    out = replace(CORRIDOR, dates=dates)
    both = value(out) + value(replace(out, knock="in"))
    assert both == pytest.approx(value(European("call", 100, 1)), abs=6e-3)
    for far, level, knock in (({"low": 1e-3}, 130, "up"), ({"high": 1e7}, 80, "down")):
        single = Barrier("call", 100, 1, level, f"{knock}-and-out", dates=dates)
        assert value(replace(out, **far)) == pytest.approx(value(single), abs=4e-3)


@pytest.mark.parametrize("spot", [70, 80, 130, 150])
def test_a_spot_on_or_past_either_barrier_has_hit_it(spot):
    market = replace(MARKET, spot=spot)
    assert price(CORRIDOR, market).value == 0
    plain = price(European("call", 100, 1), market).value
    assert price(replace(CORRIDOR, knock="in"), market).value == pytest.approx(plain)
    assert price(replace(CORRIDOR, dates=DATES), market).value > 0.1
