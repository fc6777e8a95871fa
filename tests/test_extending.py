"""Contracts and models from outside the package are priced rightly, or refused.

Each is written as docs/architecture.md says, and no method knows of it.
"""

import math
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pytest

import course_lib
from benchmarks.spectral.induction import SMOOTH, Induction
from benchmarks.spectral.mesh import Fineness
from benchmarks.spectral.terms import Claim, claims
from course_lib import (
    American,
    Barrier,
    Bermudan,
    European,
    Heston,
    LocalVol,
    Market,
    MertonJumps,
    UnsupportedError,
    greeks,
    implied_vol,
    price,
)
from course_lib.contracts.contract import Option, Terms
from course_lib.contracts.events import Event, Exercise, KnockOut, Payment
from course_lib.contracts.payoffs import AllOrNothing, CallOrPut
from course_lib.models.black_scholes import BlackScholes
from course_lib.models.model import Model
from course_lib.numerics.methods import METHODS, able_methods
from course_lib.trade.deal import deal_of

MARKET, DATES, TOL = Market(100, 0.08, 0.25), (0.25, 0.5, 0.75, 1.0), 2e-3
PUT = CallOrPut(-1, 105)
PLAIN = claims(European("put", 105, 1))[0][1]


def judged(claim, market, move=0.0):
    """The true price, or the prices after each `move` in the spot."""
    fineness = Fineness(3, 1 / 8, 6, 200) if claim.is_american else SMOOTH[2]
    induction = Induction(claim, market, fineness)
    moves = np.log1p(np.atleast_1d(move) / market.spot)
    return (induction.line.at(moves) @ induction.today()).squeeze()[()]


def methods_that_price(option, market, truth):
    """Each method gives the `truth` if it says that it can, and otherwise refuses."""
    able = able_methods(deal_of(option, market))
    able += ["price"] * bool(set(able) - {"mc"})
    for name in (*METHODS, "price"):
        pricer = price if name == "price" else getattr(course_lib, name).price
        settings = {"analytic": {}, "mc": {"paths": 20_000, "rng": 1}}
        run = partial(pricer, option, market, **settings.get(name, {"tol": TOL}))
        if name not in able:
            with pytest.raises(UnsupportedError):
                run()
        elif name == "mc":
            found = run()
            assert abs(found - truth) < 4 * found.std_error + 0.01 * truth, name
        else:
            assert run().value == pytest.approx(truth, abs=TOL), name
    return set(able)


def assert_greeks_are_right(found, claim, market):
    down, middle, up = judged(claim, market, [-0.5, 0, 0.5])
    low, high = (
        judged(claim, replace(market, rate=market.rate + m)) for m in (-1e-3, 1e-3)
    )
    # Differences over 0.5 leave about 1e-5 in gamma.
    expected = up - down, 4 * (up - 2 * middle + down), (high - low) / 2e-3
    assert (found.delta, found.gamma, found.rho) == pytest.approx(expected, 5e-3, 5e-5)


@dataclass(frozen=True, eq=False)
class BermudanDigital(Option):
    """Pays 10 on the first of its dates on which the share is below 90."""

    expiry: float = 1.0

    def payoff_object(self):
        return AllOrNothing(-1, 90, cash=10, shares=0)

    @property
    def exercises(self):
        return DATES


@dataclass(frozen=True, eq=False)
class PutWith(Option):
    """A put with any events at all."""

    dated: tuple = ()
    always: tuple = ()
    expiry: float = 1.0

    def payoff_object(self):
        return PUT

    def terms(self, spot):
        return [Terms(PUT, self.dated, self.always)]


@dataclass(frozen=True, eq=False)
class Exercisable(European):
    """A subclass of a contract that has a formula."""

    @property
    def exercises(self):
        return DATES


def on_dates(event):
    return tuple((date, event) for date in DATES[:-1])


CONTRACTS = {
    "Bermudan digital": (
        BermudanDigital(),
        Claim(lambda spots: 10.0 * (spots < 90), 90, 1, exercises=DATES),
    ),
    "American knock-out": (
        PutWith(always=(Exercise(), KnockOut(high=115))),
        replace(PLAIN, is_american=True, high=115),
    ),
    "American knock-out in the money": (
        PutWith(always=(Exercise(), KnockOut(low=90))),
        replace(PLAIN, is_american=True, low=90),
    ),
    "Bermudan knock-out": (
        PutWith(on_dates(Exercise()), (KnockOut(low=75),)),
        replace(PLAIN, exercises=DATES, low=75),
    ),
    "American with a barrier on dates": (
        PutWith(on_dates(KnockOut(high=110)), (Exercise(),)),
        replace(PLAIN, is_american=True, high=110, watched=DATES[:-1]),
    ),
    "subclass": (Exercisable("put", 105, 1), replace(PLAIN, exercises=DATES)),
}


@pytest.mark.parametrize("name", CONTRACTS)
def test_a_new_mix_of_known_events_is_priced_rightly(name):
    option, claim = CONTRACTS[name]
    assert "price" in methods_that_price(option, MARKET, judged(claim, MARKET))


@pytest.mark.parametrize("name", ["American knock-out", "Bermudan knock-out"])
def test_a_new_mix_of_known_events_takes_jumps(name):
    option, claim = CONTRACTS[name]
    market = replace(MARKET, jumps=MertonJumps(0.5, -0.1, 0.1))
    assert "price" in methods_that_price(option, market, judged(claim, market))


@pytest.mark.parametrize("name", CONTRACTS)
def test_a_new_contract_has_greeks_and_an_implied_vol(name):
    option, claim = CONTRACTS[name]
    assert_greeks_are_right(greeks(option, MARKET), claim, MARKET)
    try:
        vols = [implied_vol(judged(claim, MARKET), option, MARKET)]
    except course_lib.InputError as error:
        # A price need not rise with the vol, and then all that fit are named.
        vols = map(float, re.findall(r"0\.\d+", str(error)))
    assert min(abs(vol - 0.25) for vol in vols) < 1e-3


def test_a_chain_of_a_subclass_keeps_its_events():
    strikes = [95, 105]
    found = price(Exercisable("put", strikes, 1), MARKET)
    assert found.value == pytest.approx(
        price(Bermudan("put", strikes, DATES), MARKET).value
    )


def test_a_payment_is_added_at_its_discount():
    truth = judged(PLAIN, MARKET) + 3 * math.exp(-0.08 * 0.5)
    assert "price" in methods_that_price(PutWith(((0.5, Payment(3)),)), MARKET, truth)


class StrikeReset(Event):
    noun = "a reset of the strike"


class ExerciseForAFee(Exercise):
    noun = "a fee"


@pytest.mark.parametrize("vol", [0.25, 0, Heston(0.04, 2, 0.04, 0.3, -0.5)], ids=repr)
@pytest.mark.parametrize(
    "event", [StrikeReset(), ExerciseForAFee()], ids=lambda e: e.noun
)
@pytest.mark.parametrize("is_dated", [True, False])
def test_an_event_of_a_new_kind_is_refused_by_all(is_dated, event, vol):
    option = PutWith(on_dates(event)) if is_dated else PutWith(always=(event,))
    market = replace(MARKET, vol=vol)
    assert methods_that_price(option, market, math.nan) == set()
    for call in (greeks, partial(implied_vol, 8.0)):
        with pytest.raises(UnsupportedError, match="no method does"):
            call(option, market)


def normal_exponent(u, variance):
    return -variance / 2 * u * (u + 1j)


@dataclass(frozen=True)
class RisingVariance(Model):
    """Only a transform. Over the first year its mean vol is 25%."""

    def exponent(self, u, time):
        return normal_exponent(u, 0.25**2 * time**2)


def skew(spots, time=0):
    return 0.25 - 0.1 * np.tanh(2 * np.log(np.maximum(spots, 1e-9) / 100))


@dataclass(frozen=True)
class Skewed(Model):
    """Only an equation, and the size of a grid for it."""

    def coefficients(self, spots, time, carry):
        return (skew(spots) * spots) ** 2 / 2, carry * spots

    def deviation(self, time, spot):
        return 0.35 * math.sqrt(time)

    def reach(self, time, tail, side, spot, carry, power=0.0):
        return BlackScholes(0.35).reach(time, tail, side, spot, carry, power)


class HestonWithNoise(Heston):
    """A second, independent shock, of which only the transform knows."""

    def exponent(self, u, time):
        return super().exponent(u, time) + normal_exponent(u, 0.15**2 * time)


class SkewedBlackScholes(BlackScholes):
    """Only the equation knows of the skew."""

    coefficients = Skewed.coefficients


# Each model, a vol that gives the same prices, and a method that must take it.
MODELS = {
    "transform": (RisingVariance(), 0.25, {"fourier"}),
    "coefficients": (Skewed(), LocalVol(skew), {"fd"}),
    "subclass of Heston": (HestonWithNoise(0.04, 1, 0.04, 1e-4, 0), 0.25, set()),
    "subclass of Black-Scholes": (SkewedBlackScholes(0.35), LocalVol(skew), set()),
}


@pytest.mark.parametrize("name", MODELS)
def test_a_new_model_prices_a_european_option(name):
    model, same, takers = MODELS[name]
    option, market = European("put", 105, 1), replace(MARKET, vol=model)
    alike = replace(MARKET, vol=same)
    assert takers <= methods_that_price(option, market, judged(PLAIN, alike))
    # A model need not say what its vol is, or how it depends on the time.
    with suppress(UnsupportedError):
        assert_greeks_are_right(greeks(option, market), PLAIN, alike)


@pytest.mark.parametrize(
    "option",
    [American("put", 105, 1), Barrier("put", 105, 1, 120, "up-and-in")],
    ids=["American", "Barrier"],
)
@pytest.mark.parametrize("name", MODELS)
def test_a_new_model_prices_a_path_only_if_it_describes_one(name, option):
    model, same, takers = MODELS[name]
    market = replace(MARKET, vol=same)
    truth = sum(weight * judged(claim, market) for weight, claim in claims(option))
    able = methods_that_price(option, replace(MARKET, vol=model), truth)
    assert takers - {"fourier"} <= able


class WithNoReach(Model):
    coefficients = Skewed.coefficients


@pytest.mark.parametrize("model", [Model, WithNoReach])
def test_a_model_that_says_too_little_is_refused_by_all(model):
    market = replace(MARKET, vol=model())
    assert methods_that_price(European("put", 105, 1), market, math.nan) == set()
