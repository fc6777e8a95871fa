"""`fit_chain` on real chains, and on chains made from a market that is known."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from benchmarks import chains
from course_lib import (
    American,
    Asian,
    Barrier,
    CalibrationWarning,
    Curve,
    European,
    IgnoredSettingWarning,
    InputError,
    Market,
    greeks,
    mc,
    price,
)
from course_lib.calibration import fit_chain
from course_lib.calibration.chain.grid import Grid
from course_lib.calibration.chain.quotes import Quotes
from course_lib.calibration.chain.rounds import Rounds
from course_lib.models.local_vol import StepwiseVol
from course_lib.published import market_file

STRIKES = np.arange(75.0, 126, 5)
KNOWN = {"spot": 100, "rate": 0.05}


def skew(spots):
    return 0.25 * (spots / 100) ** -0.4


@cache
def fair_prices(expiry, american, dividends, income):
    """Calls and puts by the explicit scheme in ln S, with none of the package."""
    gap, steps = 0.008, round(4000 * expiry)
    spots = 100 * np.exp(gap * np.arange(-150, 151))
    signs, strikes = np.repeat([1, -1], len(STRIKES)), np.tile(STRIKES, 2)
    within = np.exp(gap * np.linspace(-0.45, 0.45, 10))[:, None, None]
    values = np.maximum(signs * (within * spots[:, None] - strikes), 0).mean(axis=0)
    floor = np.maximum(signs * (spots[:, None] - strikes), 0) * american
    half, dt = skew(spots[1:-1, None]) ** 2 / 2, expiry / steps
    bend, slope = dt * half / gap**2, dt * (0.05 - income - half) / (2 * gap)
    drops = {round(time / dt): amount for time, amount in dividends}
    for n in range(steps, 0, -1):
        if n in drops:
            after = [np.interp(spots - drops[n], spots, each) for each in values.T]
            values = np.maximum(np.transpose(after), floor)
        down, here, up = values[:-2], values[1:-1], values[2:]
        here += bend * (up - 2 * here + down) + slope * (up - down) - 0.05 * dt * here
        values[[0, -1]] = 2 * values[[1, -2]] - values[[2, -3]]
        values = np.maximum(values, floor)
    return values[150]


def made(expiries=(0.25, 0.5, 1), american=False, dividends=(), income=0.0, half=0.02):
    rows = [(k, K, T) for T in expiries for k in ("call", "put") for K in STRIKES]
    quotes = pd.DataFrame(rows, columns=["kind", "strike", "expiry"])
    fair = np.ravel([fair_prices(T, american, dividends, income) for T in expiries])
    return quotes.assign(bid=(fair - half).clip(0), ask=fair + half)


def amounts(fit):
    return [dividend.amount for dividend in fit.market.dividends]


def worst_vol(fit, times=(0.1, 0.4, 0.9)):
    spots = np.linspace(85, 115, 7)
    return max(abs(fit.market.vol.at(spots, t) - skew(spots)).max() for t in times)


@pytest.fixture(scope="module")
def apple():
    quotes, known = chains.apple()
    return fit_chain(quotes, **known)


@pytest.fixture(scope="module")
def index():
    quotes, known = chains.index()
    return fit_chain(quotes, **known)


def test_price_is_inside_the_spreads_of_the_real_chains(apple, index):
    for fit, exercise in (apple, "american"), (index, "european"):
        rows = chains.judged(fit)
        assert fit.converged and len(rows) > 750 and rows["inside"].mean() > 0.95
        rows = rows.sample(20, random_state=26)
        prices = chains.repriced(rows, fit.market, exercise)
        assert prices == approx(rows["model"], abs=2e-5 * fit.market.spot)
        assert ((rows["bid"] <= prices) & (prices <= rows["ask"])).mean() >= 0.9


def test_apples_quotes_foresaw_its_dividends(apple):
    paid = pd.read_csv(market_file("aapl-dividends.csv"))["amount"]
    assert amounts(apple) == approx(list(paid), abs=0.05)


def test_the_indexs_prices_have_no_butterfly_arbitrage(index):
    for _, rows in index.quotes[index.quotes["kind"] == "call"].groupby("expiry"):
        rows = rows.drop_duplicates("strike").sort_values("strike")
        slopes = np.diff(rows["model"]) / np.diff(rows["strike"])
        assert (np.diff(slopes) > -1e-4).all() and (slopes < 1e-6).all()


def test_the_market_can_be_pickled_and_prices_other_contracts(apple):
    again = pickle.loads(pickle.dumps(apple))
    knock_out = Barrier("call", 95, 1.0, barrier=125, knock="up-and-out")
    value = price(knock_out, again.market, tol=5e-3).value
    assert value == price(knock_out, apple.market, tol=5e-3).value
    paths = mc.price(knock_out, again.market, paths=20_000, rng=26)
    assert paths.value == approx(value, abs=4 * paths.std_error)
    call = price(European("call", 95, 0.25), again.market, tol=1e-3).value
    asian = mc.price(
        Asian("call", 95, 0.25, fixings=[0.1, 0.2, 0.25]), again.market, rng=26
    )
    assert call / 3 < asian.value < call
    assert 0 < greeks(American("call", 95, 0.1), again.market).delta < 1


def test_paths_take_short_steps_where_a_stepwise_vol_is_steep():
    """A hundred equal steps would cross the valley in one, and find next to nothing."""

    def valley(spots, time):
        return (
            np.minimum(0.2 + 300 * np.log(spots / 100) ** 2, 3) * (time <= 0.01) + 0.02
        )

    call, market = (
        European("call", 110, 1),
        Market(100, 0, StepwiseVol(valley, (0.01,))),
    )
    paths, true = (
        mc.price(call, market, paths=20_000, rng=26),
        price(call, market, tol=1e-3),
    )
    assert paths.value == approx(true.value, abs=3 * paths.std_error)
    assert paths.std_error < 0.1 * true.value


@pytest.mark.parametrize(
    "dividends",
    [
        ((0.2, 1.0), (0.45, 0.6), (0.7, 1.5)),
        ((0.25, 1.0), (0.5, 1.0), (1.0, 1.0)),  # on the expiries
        ((0.245, 2.0), (0.3, 0.0)),  # just before one, and one that is skipped
        ((0.4, 8.0),),
    ],
)
def test_an_american_chain_gives_its_market_back(dividends):
    dates, true = zip(*dividends, strict=True)
    quotes = made(american=True, dividends=dividends)
    fit = fit_chain(quotes, **KNOWN, exercise="american", ex_dates=dates)
    assert amounts(fit) == approx(true, abs=0.02) and worst_vol(fit) < 0.005
    assert fit.quotes["inside"].all()
    premiums = quotes["ask"] - made(dividends=dividends)["ask"]
    assert list(fit.quotes["premium"]) == approx(list(premiums), abs=0.02)


@pytest.mark.parametrize("exercise", ["european", "american"])
@pytest.mark.parametrize("income", [-0.01, 0.08])
def test_with_no_dates_the_yield_is_implied(exercise, income):
    quotes = made(american=exercise == "american", income=income)
    fit = fit_chain(quotes, **KNOWN, exercise=exercise)
    yields = fit.market.dividend_yield.zero_rate(np.array([0.25, 0.5, 1, 3]))
    assert yields == approx(income, abs=1e-3) and worst_vol(fit) < 0.005
    forwards = 100 * np.exp((0.05 - income) * fit.forwards.index)
    assert list(fit.forwards["forward"]) == approx(list(forwards), abs=0.01)


def test_a_chain_with_only_options_out_of_the_money_has_forwards_too():
    quotes = made(income=0.03).query("(kind == 'call') == (strike > 100)")
    fit = fit_chain(quotes, **KNOWN)
    assert fit.market.dividend_yield.zero_rate(1) == approx(0.03, abs=2e-3)


@pytest.mark.parametrize("row", [5, 6, 26, 38, 60])
@pytest.mark.parametrize("shift", [-0.5, 1.5])
def test_one_stale_quote_moves_neither_the_forward_nor_the_vol(row, shift):
    quotes = made(income=0.02)
    quotes.loc[row, ["bid", "ask"]] += shift
    fit = fit_chain(quotes, **KNOWN)
    assert list(fit.quotes.index[~fit.quotes["inside"]]) == [row]
    assert fit.quotes["left_out"][row] and worst_vol(fit) < 0.005


def test_every_row_comes_back_with_its_price_or_its_fault():
    faults = {
        "expired: not after today": ("call", 100, 0, 1, 2),
        "no kind, strike or expiry": ("put", np.nan, 0.5, 1, 2),
        "negative price": ("put", 92, 0.5, -1, 2),
        "no ask": ("put", 93, 0.5, 1, np.nan),
        "crossed: the bid is above the ask": ("put", 94, 0.75, 3, 2),
    }
    quotes = made()
    quotes = pd.concat([pd.DataFrame(faults.values(), columns=quotes.columns), quotes])
    quotes["note"], before = "mine", quotes.assign(note="mine")
    found = fit_chain(quotes, **KNOWN).quotes
    assert quotes.equals(before) and found[quotes.columns].equals(before)
    assert list(found["left_out"][:5]) == list(faults)
    assert list(found["model"].isna()) == [True] * 2 + [False] * (len(found) - 2)


def test_the_order_of_the_rows_and_the_unit_of_money_do_not_matter():
    quotes = made(income=0.02)
    other = quotes.sample(frac=1, random_state=26)
    other[["strike", "bid", "ask"]] *= 250
    found = fit_chain(other, spot=25_000, rate=Curve([1], [0.05])).quotes.sort_index()
    plain = fit_chain(quotes, **KNOWN).quotes
    assert list(found["model"] / 250) == approx(list(plain["model"]), abs=1e-4)


def test_of_two_roots_for_one_date_the_better_quoted_is_used():
    quotes = made().assign(root="XYZ")
    rival = made([0.5], income=0.1, half=0.2).assign(root="XYZ1")
    found = fit_chain(pd.concat([rival, quotes]), **KNOWN).quotes
    assert list(found["left_out"].str.contains("root")) == list(found["root"] == "XYZ1")


def test_prices_with_no_spread_are_fitted_without_a_warning():
    fit = fit_chain(made(half=0), **KNOWN)
    assert list(fit.quotes["model"]) == approx(list(fit.quotes["bid"]), abs=2e-3)


def test_a_stale_spot_is_named_and_its_yield_does_not_go_on():
    with pytest.warns(CalibrationWarning, match="a spot from another moment"):
        fit = fit_chain(made([0.02, 0.25]), spot=102, rate=0.05)
    assert fit.quotes["inside"].all()
    assert fit.market.dividend_yield.zero_rate(2) < 0.02


@pytest.mark.parametrize(
    ("chain", "message"),
    [
        (lambda: made().query("kind == 'call'"), "no dividends are paid"),
        (lambda: made(dividends=((0.4, 8.0),)), "a dividend missing from ex_dates"),
        (lambda: made(american=True), "clearly misses"),
        (
            lambda: pd.concat([made([0.25, 1]), made([0.25]).assign(expiry=0.35)]),
            "stale",
        ),
    ],
)
def test_a_doubtful_fit_says_why(chain, message):
    with pytest.warns(CalibrationWarning) as caught:
        fit_chain(chain(), **KNOWN)
    assert any(message in str(each.message) for each in caught)


def test_ex_dates_may_be_dates_and_those_with_no_effect_are_named():
    quotes = made(dividends=((0.4, 1.0),))
    quotes.attrs["today"] = pd.Timestamp("2026-01-01").date()
    dates = ["2025-12-01", "2026-05-27", pd.Timestamp("2027-05-27")]
    with pytest.warns(IgnoredSettingWarning, match="2025-12-01.*2027-05-27"):
        fit = fit_chain(quotes, **KNOWN, ex_dates=dates)
    (dividend,) = fit.market.dividends
    assert (dividend.time, dividend.amount) == approx((0.4, 1.0), abs=5e-3)


@pytest.mark.parametrize(
    ("change", "given", "message"),
    [
        (lambda q: "chain.csv", {}, r"read_chain\(file\)"),
        (lambda q: q.drop(columns="ask"), {}, "does not for ask"),
        (lambda q: q[:0], {}, "no rows"),
        (lambda q: q.assign(expiry=365 * q.expiry), {}, "divide days by 365"),
        (lambda q: q.assign(strike=1000 * q.strike), {}, "same units"),
        (lambda q: q.assign(bid=q.ask + 1), {}, "no quote can be used: crossed"),
        (lambda q: q.assign(bid=0.0), {}, "no quote has a bid above 0"),
        (lambda q: q.assign(kind=q.kind[::-1].array), {}, "swapped"),
        (lambda q: q, {"spot": -1}, "spot"),
        (lambda q: q, {"rate": "5%"}, "rate"),
        (lambda q: q, {"exercise": "bermudan"}, "exercise"),
        (lambda q: q, {"ex_dates": ["2026-05-27"]}, "what day it is"),
        (lambda q: q, {"ex_dates": [np.nan]}, "each of ex_dates"),
    ],
)
def test_bad_input_is_refused_by_its_cause(change, given, message):
    with pytest.raises(InputError, match=message):
        fit_chain(change(made()), **KNOWN | given)


def test_the_tangent_equation_gives_the_slopes_of_the_prices():
    table = made(dividends=((0.4, 2.0),))
    quotes = Quotes(
        np.where(table["kind"] == "call", 1.0, -1), *table.T[1:].to_numpy(float)
    )
    bare = Market(100, 0.05, 0.0)
    fit = Rounds(quotes, quotes.expiry, bare, False, np.array([0.4]))
    grid = Grid(fit.trade, fit.vol)
    bases = [knots.basis(grid.nodes) for knots in fit.vol.knots]
    slopes = grid.europeans(quotes, bases)[:, 1:]
    change = 1e-5 * np.random.default_rng(26).normal(size=slopes.shape[1])
    up, down = (
        Grid(fit.trade, fit.vol.moved(way)).europeans(quotes)[:, 0]
        for way in (change, -change)
    )
    assert slopes @ change == approx((up - down) / 2, rel=1e-5, abs=1e-11)
