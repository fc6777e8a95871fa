"""A fit recovers the model that made the quotes, and says when it is in doubt."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from course_lib import (
    AlignmentWarning,
    Barrier,
    CalibrationWarning,
    CashDividend,
    European,
    Heston,
    InputError,
    KouJumps,
    LocalVol,
    Market,
    MertonJumps,
    UnsupportedError,
    calibrate,
    implied_vol,
    price,
)
from course_lib.calibration import fit_surface
from course_lib.calibration.fit import search
from course_lib.errors import QuoteTooHigh, QuoteTooLow

CHAIN = European("call", np.linspace(75, 125, 9), [[0.1], [0.4], [1], [3]])
HESTON = Heston(0.06, 1.2, 0.09, 1.1, -0.75)
TRUTH = Market(100, 0.03, HESTON, 0.01)


def vols_under(market, chain=CHAIN):
    return implied_vol(price(chain, market, tol=1e-10), chain, market)


@pytest.mark.parametrize("quoted", ["vol", "price"])
@pytest.mark.parametrize(
    ("truth", "start"),
    [
        ({"vol": 0.35}, {"vol": 0.05}),
        ({}, {"vol": Heston(0.5, 20, 0.01, 0.1, 0.7)}),
        (
            {"vol": 0.2, "jumps": MertonJumps(0.7, -0.25, 0.1)},
            {"vol": 0.5, "jumps": MertonJumps(0, 0.2, 0.4)},
        ),
        (
            {"vol": 0.2, "jumps": KouJumps(2, 0.4, 9, 5)},
            {"vol": 0.1, "jumps": KouJumps(1, 1, 30, 30)},
        ),
        # From this start alone the search ends in another valley, a vol point off.
        (
            {"vol": 0.12, "jumps": MertonJumps(2.68, -0.23, 0.15)},
            {"vol": 0.2, "jumps": MertonJumps(0.5, -0.1, 0.15)},
        ),
        ({"jumps": MertonJumps(0.3, -0.2, 0.2)}, {"jumps": MertonJumps(1, 0, 0.1)}),
    ],
)
def test_the_model_behind_the_quotes_is_recovered(truth, start, quoted):
    truth = replace(TRUTH, **truth)
    quotes = vols_under(truth) if quoted == "vol" else price(CHAIN, truth, tol=1e-10)
    fit = calibrate(quotes, CHAIN, replace(TRUTH, **start), quoted=quoted)
    for name, value in fit.parameters.items():
        owner = next(x for x in (truth.vol, truth.jumps, truth) if hasattr(x, name))
        assert value == approx(getattr(owner, name), rel=2e-3)
    assert fit.residuals.shape == (4, 9) and abs(fit.residuals).max() < 1e-5


def test_residuals_are_model_less_quote_and_weights_count():
    chain, market = European("put", [60, 100], 0.02), Market(100, 0, 0.5)
    fit = calibrate([0.9, 0.1], chain, market, weights=[1, 3])
    assert fit.market.vol == approx(0.3, rel=1e-4)
    assert fit.residuals == approx([-0.6, 0.2], rel=1e-3)


def test_a_quote_with_no_weight_does_not_count():
    quotes, weights = vols_under(TRUTH), np.ones((4, 9))
    quotes[0, 0] = weights[0, 0] = 0
    fit = calibrate(quotes, CHAIN, TRUTH, weights=weights)
    assert fit.quotes_used == 35 and fit.rms_error < 1e-6


def test_standard_errors_are_the_spread_of_fits_to_noise():
    clean, rng = vols_under(TRUTH), np.random.default_rng(5)
    fits = [calibrate(rng.normal(clean, 2e-3), CHAIN, TRUTH) for _ in range(30)]
    for name in fits[0].parameters:
        spread = np.std([fit.parameters[name] for fit in fits])
        assert np.mean([fit.std_errors[name] for fit in fits]) == approx(
            spread, rel=0.4
        )


def test_fixed_parameters_stay_and_useless_ones_are_shown():
    start = replace(TRUTH, vol=replace(HESTON, kappa=0, v0=0.2))
    fit = calibrate(vols_under(TRUTH), CHAIN, start, fixed=["kappa"])
    assert fit.market.vol.kappa == 0 and "kappa" not in fit.parameters
    with pytest.warns(CalibrationWarning, match="pattern"):
        errors = fit.std_errors
    assert errors["theta"] == np.inf and errors["v0"] < 0.01


def test_a_bound_and_an_unfinished_search_are_warned_of(monkeypatch):
    quotes = vols_under(replace(TRUTH, vol=replace(HESTON, xi=0.3)))
    gentle = replace(TRUTH, vol=replace(HESTON, xi=0.1))
    with pytest.warns(CalibrationWarning, match="bound: rho"):
        fit = calibrate(quotes, CHAIN, gentle, fixed=["xi", "kappa"])
    assert fit.on_bounds == ("rho",)
    monkeypatch.setattr(search, "MOST_STEPS", 2)
    with pytest.warns(CalibrationWarning, match="not converged"):
        assert not calibrate(quotes, CHAIN, gentle).converged


@pytest.mark.parametrize(
    ("quote", "error"), [(0.0, QuoteTooLow), (150.0, QuoteTooHigh)]
)
def test_an_impossible_price_is_named_or_left_out(quote, error):
    calls, start = European("call", [80, 90, 100, 110], 1), Market(100, 0.03, 0.5)
    quotes = price(calls, replace(start, vol=0.2)).value.copy()
    quotes[1] = quote
    with pytest.raises(error, match=r"quotes\[1\] must be .* no-arbitrage"):
        calibrate(quotes, calls, start, quoted="price")
    unweighted = calibrate(quotes, calls, start, quoted="price", weights=[1, 0, 1, 1])
    quotes[0] = np.nan
    fit = calibrate(quotes, calls, start, quoted="price", on_error="nan")
    assert np.isnan(fit.residuals).tolist() == [True, True, False, False]
    assert [fit.market.vol, unweighted.market.vol] == pytest.approx([0.2] * 2, abs=1e-6)


@pytest.mark.parametrize("fitter", [calibrate, fit_surface])
def test_weights_in_another_order_get_a_warning(fitter):
    vols = pd.Series([0.25, 0.22, 0.2, 0.19])
    calls = European("call", [80, 90, 100, 110], 1)
    with pytest.warns(AlignmentWarning, match="weights"):
        fitter(vols, calls, Market(100, 0, 0.2), weights=vols.sort_values())


@pytest.mark.parametrize("fitter", [calibrate, fit_surface])
@pytest.mark.parametrize(
    ("strikes", "expiry", "message"),
    [([90, 100, 110], 180, "in years"), ([0.9, 1, 1.1], 0.5, "same units")],
)
def test_days_and_moneyness_are_named(fitter, strikes, expiry, message):
    with pytest.raises(InputError, match=message):
        fitter(
            [0.22, 0.2, 0.19], European("call", strikes, expiry), Market(100, 0, 0.2)
        )


@pytest.mark.parametrize(
    ("fitter", "name"), [(calibrate, "quotes"), (fit_surface, "vols")]
)
def test_a_chain_with_no_quote_left_is_named(fitter, name):
    with pytest.raises(InputError, match=f"every row has a missing value .* in {name}"):
        fitter(np.full((4, 9), np.nan), CHAIN, TRUTH, on_error="nan")


def test_missing_quotes_are_named_or_left_out():
    quotes = vols_under(TRUTH)
    quotes[1, 2] = np.nan
    with pytest.raises(InputError, match=r"quotes\[1, 2\] is missing"):
        calibrate(quotes, CHAIN, TRUTH)
    fit = calibrate(quotes, CHAIN, TRUTH, on_error="nan")
    assert (np.isnan(fit.residuals) == np.isnan(quotes)).all() and "35 quotes" in repr(
        fit
    )


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"quotes": 20}, InputError, "at most 5"),
        ({"quotes": 0}, InputError, "quotes must be"),
        ({"quotes": np.full(9, 0.2)}, InputError, "one entry for each contract"),
        ({"fixed": {"kappa": 2}}, InputError, "must list names"),
        (
            {"market": replace(TRUTH, dividends=[CashDividend(0.5, 150)])},
            InputError,
            "more than the share is worth",
        ),
        ({"fixed": ["kapa"]}, InputError, "did you mean 'kappa'"),
        ({"weights": -1}, InputError, "weights must be"),
        ({"option": European("put", 90, 1)}, InputError, "as many quotes"),
        ({"market": Market(100, 0)}, InputError, "vol is needed"),
        (
            {
                "option": Barrier(
                    "put", range(90, 99), 1, barrier=70, knock="down-and-out"
                )
            },
            UnsupportedError,
            "calls and puts, got Barrier",
        ),
        ({"market": Market(100, 0, LocalVol(max))}, UnsupportedError, "no ranges"),
    ],
)
def test_bad_input_is_named(change, error, message):
    with pytest.raises(error, match=message):
        calibrate(**{"quotes": 0.2, "option": CHAIN, "market": TRUTH} | change)
