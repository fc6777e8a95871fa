"""A fit's standard errors are honest, or reading them says that they are not."""

import copy
import json
import pickle
import warnings
from dataclasses import asdict, astuple, fields, replace

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from benchmarks.calibration import STARTS, noisy_fit
from course_lib import (
    CalibrationWarning,
    European,
    Fit,
    Heston,
    KouJumps,
    Market,
    calibrate,
    implied_vol,
    price,
)

pytestmark = pytest.mark.filterwarnings("error::course_lib.CalibrationWarning")

CHAIN = European("call", np.linspace(80, 120, 9), [[0.25], [1], [2]])
FLAT = Market(100, 0.03, 0.2)
HESTON = replace(FLAT, vol=Heston(0.05, 1.5, 0.07, 0.6, -0.6))
RELEASED_FIELDS = [
    "market", "residuals", "parameters", "std_errors", "correlation",
    "sum_of_squares", "quotes_used", "rms_error", "converged", "on_bounds",
]  # fmt: skip


def noisy_vols(market, noise, seed=1):
    vols = implied_vol(price(CHAIN, market, tol=1e-9), CHAIN, market)
    return np.random.default_rng(seed).normal(vols, noise)


def test_the_interval_of_one_vol_is_students():
    vols = [0.21, 0.18, 0.2, 0.23, 0.19]
    fit = calibrate(vols, European("call", [90, 95, 100, 105, 110], 1), FLAT)
    level = 2 * stats.norm.cdf(2) - 1
    low, high = stats.t.interval(level, 4, np.mean(vols), stats.sem(vols))
    assert fit.intervals["vol"] == approx((low, high), abs=0.02 * (high - low))
    assert fit.std_errors["vol"] == approx((high - low) / 4, rel=0.04)


def test_at_the_end_of_an_interval_a_refit_is_worse_by_what_noise_explains():
    vols = noisy_vols(HESTON, 0.005)
    fit = calibrate(vols, CHAIN, HESTON)
    for end in fit.intervals["kappa"]:
        start = replace(HESTON, vol=replace(fit.market.vol, kappa=end))
        refit = calibrate(vols, CHAIN, start, fixed=["kappa"])
        rise = refit.sum_of_squares / fit.sum_of_squares - 1
        assert 4 < rise * (27 - 5) < 7


# Of such parameters, s²(JᵀJ)⁻¹ covers about 76% of Kou's and 82% of Bates's.
@pytest.mark.parametrize(("model", "count"), [("Kou", 20), ("Bates", 3)])
def test_two_errors_cover_the_parameters_of_jumps(model, count):
    misses, errors = [], []
    for seed in range(count):
        truth, fit = noisy_fit(STARTS[model], seed)
        misses += [abs(fit.parameters[name] - truth[name]) for name in truth]
        errors += [fit.std_errors[name] for name in truth]
    ratios = np.divide(misses, errors)[np.isfinite(errors)]
    assert np.mean(ratios <= 2) >= 0.9
    # Errors that were all huge or infinite would cover too.
    assert len(ratios) > len(errors) / 2 and np.median(ratios) > 0.2


def test_jumps_that_the_quotes_do_not_show_have_infinite_errors():
    start = replace(FLAT, jumps=KouJumps(1, 0.4, 15, 8))
    # With no jumps to find, the search may drift on, or stop on a bound.
    with warnings.catch_warnings(action="ignore", category=CalibrationWarning):
        fit = calibrate(noisy_vols(FLAT, 0.003), CHAIN, start)
    assert fit.std_errors["p_up"] == fit.std_errors["eta_up"] == np.inf
    assert fit.intervals["p_up"] == (0, 1) and "do not determine" in repr(fit)


@pytest.mark.parametrize("name", ["std_errors", "intervals"])
def test_reading_the_errors_of_the_wrong_model_warns(name):
    fit = calibrate(noisy_vols(HESTON, 0.001), CHAIN, FLAT)
    assert fit.has_pattern and "pattern and not noise" in repr(fit)
    with pytest.warns(CalibrationWarning, match="far too small") as caught:
        getattr(fit, name)
    assert caught[0].filename == __file__


def test_a_pattern_in_time_is_seen_too():
    times = np.linspace(0.1, 3, 16)
    assert calibrate(0.3 - times / 30, European("put", 100, times), FLAT).has_pattern


def test_the_errors_are_those_of_the_quotes_as_they_were():
    vols = noisy_vols(HESTON, 0.002)
    first, second = (calibrate(vols, CHAIN, HESTON) for _ in range(2))
    errors = first.std_errors
    vols += 0.1
    assert second.std_errors == errors


def test_a_fit_is_a_dataclass_of_its_released_fields():
    fit = calibrate(noisy_vols(HESTON, 0.002), CHAIN, HESTON)
    assert [field.name for field in fields(Fit)] == list(asdict(fit)) == RELEASED_FIELDS
    assert json.loads(json.dumps(fit.std_errors)) == astuple(fit)[3] == fit.std_errors
    rebuilt = Fit(*(getattr(fit, name) for name in RELEASED_FIELDS))
    assert rebuilt.std_errors == replace(fit, converged=False).std_errors
    changed = replace(fit, std_errors=dict.fromkeys(fit.parameters, 0.25))
    assert "± 0.25" in repr(changed)
    assert changed.intervals["rho"] == approx((-1, fit.parameters["rho"] + 0.5))
    with pytest.raises(AttributeError):
        fit.std_errors = {}


@pytest.mark.parametrize("start", [HESTON, FLAT])
@pytest.mark.parametrize(
    "clone", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))]
)
def test_a_fit_is_pickled_before_or_after_its_errors_are_read(start, clone):
    fit = calibrate(noisy_vols(HESTON, 0.002), CHAIN, start)
    before, text = clone(fit), repr(fit)
    for twin in before, clone(fit):
        assert repr(twin) == text and twin.market == fit.market
