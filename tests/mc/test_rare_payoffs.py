"""Error bars when only a path or two pays, or none, and nothing steers them."""

import pytest

from course_lib import (
    American,
    Basket,
    Bermudan,
    Custom,
    Market,
    MultiMarket,
    mc,
    price,
)

ONE, TWO = Market(100, 0.05, 0.2, 0.1), MultiMarket([100, 100], 0.05, 0.2, 0.3, 0.1)
DATES = [0.125, 0.25]
CASES = {
    "Bermudan": (Bermudan("call", 136, DATES), ONE, {}),
    "no control": (Bermudan("call", 136, DATES), ONE, {"control": False}),
    "control": (Bermudan("call", 130, DATES), ONE, {"control": True}),
    "American": (American("put", 72, 0.25), Market(100, 0.05, 0.2), {"steps": 25}),
    "touch": (Custom(lambda s: 1.0 * (s > 138), 0.25, "american"), ONE, {"steps": 25}),
    "basket": (Basket("call", 138, 0.25, "max"), TWO, {"variance_reduction": "none"}),
    "Bermudan basket": (Basket("call", 138, 0.25, "max", dates=DATES), TWO, {}),
}


@pytest.mark.parametrize(("option", "market", "settings"), CASES.values(), ids=CASES)
def test_the_error_bar_reaches_the_true_price(option, market, settings):
    true = price(option, market, tol=1e-6)
    for seed in range(30):
        found = mc.price(option, market, paths=2000, rng=seed, **settings)
        assert abs(found - true) < 4 * found.std_error
        assert found.std_error <= 138 / 2000  # a whole strike, on one path


def test_a_put_that_no_path_can_reach_meets_a_fine_target_at_once():
    put, market = American("put", 20, 1), Market(100, 0.05, 0.2)
    found = mc.price(put, market, target_error=1e-10, rng=1)
    assert found.paths < 10_000 and 0 < found.value < 1e-10


def test_a_call_that_is_never_exercised_early_keeps_its_exact_price():
    call, market = American("call", 100, 1), Market(100, 0.05, 0.2)
    found = mc.price(call, market, paths=2000, control=True, rng=1)
    assert abs(found - price(call, market)) < 1e-12 and found.std_error < 1e-12
