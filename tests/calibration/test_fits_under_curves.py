"""Fits, surfaces and the forward equation when the rate and the yield are curves."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from pytest import approx

from course_lib import (
    CalibrationWarning,
    Curve,
    European,
    Heston,
    LocalVol,
    Market,
    UnsupportedError,
    analytic,
    calibrate,
)
from course_lib.calibration import VolSurface, fit_surface, forward_prices
from course_lib.models.model import Model
from course_lib.published import DAX_SPOT, dax_quotes

CURVED = Market(
    100, Curve([0.2, 1, 2], [0.01, 0.05, 0.03]), None, Curve([0.3, 1.5], [0.06, 0.01])
)


def test_a_fit_under_the_dax_curve_is_the_fit_with_a_column_of_rates():
    quotes = dax_quotes()
    chain, vols = European("call", quotes.strike, quotes.days / 365), quotes.implied_vol
    rates = quotes.groupby("days").rate.first()
    column = Market(DAX_SPOT, quotes.rate, Heston(0.1, 1, 0.1, 0.5, -0.5))
    curved = replace(column, rate=Curve(rates.index / 365, rates))
    fit = calibrate(vols, chain, curved)
    assert fit.parameters == approx(calibrate(vols, chain, column).parameters, rel=1e-5)
    assert fit.market.rate == curved.rate
    with pytest.warns(CalibrationWarning, match="bound: decay"):
        ours, theirs = (fit_surface(vols, chain, market) for market in (curved, column))
    assert ours.residuals == approx(theirs.residuals, abs=1e-7)


def test_a_local_vol_under_curves_gives_back_its_surface():
    surface = VolSurface([0.1, 0.5, 2], [0.012, 0.04, 0.12], -0.6, 1.2, 0.45)
    # The second expiry misses a knot by rounding alone.
    k, times = np.linspace(-0.3, 0.2, 6), np.array([[0.1], [3 * 0.1], [1.2], [3]])
    carry = CURVED.rate.zero_rate(times) - CURVED.dividend_yield.zero_rate(times)
    chain = European("put", 100 * np.exp(k + carry * times), times)
    found = forward_prices(chain, replace(CURVED, vol=surface.local_vol(CURVED)))
    truth = analytic.price(chain, replace(CURVED, vol=surface.vol(k, times)))
    assert abs(found - truth).max() <= found.error <= 1e-4


def test_the_forward_equation_follows_the_forward():
    # With σ = 0.1 F(t) / S the share over its forward is normal, as Bachelier has it.
    def vol(spots, time):
        carry = CURVED.rate.zero_rate(time) - CURVED.dividend_yield.zero_rate(time)
        return np.minimum(10 * np.exp(carry * time) / spots, 2)

    forward = 100 * np.exp(1.5 * (CURVED.rate.zero_rate(1.5) - 0.01))
    call = European("call", forward, 1.5)
    truth = 10 * np.exp(-0.015) * np.sqrt(1.5 / (2 * np.pi))
    found = forward_prices(call, replace(CURVED, vol=LocalVol(vol)), tol=1e-5)
    assert found.value == approx(truth, abs=1e-5)


def test_a_model_with_no_ranges_is_refused_though_its_names_are_hestons():
    @dataclass(frozen=True)
    class Own(Model):
        theta: float

        def exponent(self, u, time):
            return -self.theta * time * u * (u + 1j) / 2

    with pytest.raises(UnsupportedError, match="no ranges for the parameters of Own"):
        calibrate(0.2, European("call", 100, 1), Market(100, 0, Own(0.04)))
