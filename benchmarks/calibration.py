"""How often two of a fit's standard errors cover the parameter behind noisy quotes."""

import warnings
from collections.abc import Iterator

import numpy as np

from benchmarks.timing import print_table
from course_lib import (
    CalibrationWarning,
    European,
    Fit,
    Heston,
    KouJumps,
    Market,
    MertonJumps,
    calibrate,
    implied_vol,
    price,
)
from course_lib.calibration.fit.parameters import free_parameters, with_parameters

# Lower seeds served for developing the errors, so they could flatter them.
_FIRST_SEED = 20_000
_FITS = 200
_MERTON, _HESTON = MertonJumps(1, -0.1, 0.1), Heston(0.1, 1, 0.1, 0.5, -0.5)
STARTS = {
    "Black-Scholes": Market(100, 0.03, 0.3),
    "Merton": Market(100, 0.03, 0.2, jumps=_MERTON),
    "Kou": Market(100, 0.03, 0.2, jumps=KouJumps(1, 0.4, 15, 8)),
    "Heston": Market(100, 0.03, _HESTON),
    "Bates": Market(100, 0.03, _HESTON, jumps=_MERTON),
}
_TRUTHS = {
    "vol": (0.1, 0.35),
    "intensity": (0.2, 2.5),
    "mean": (-0.3, 0.0),
    "std": (0.05, 0.25),
    "p_up": (0.1, 0.6),
    "eta_up": (8, 40),
    "eta_down": (4, 15),
    "v0": (0.02, 0.12),
    "kappa": (0.5, 5),
    "theta": (0.02, 0.12),
    "xi": (0.2, 1.2),
    "rho": (-0.9, -0.1),
}


def noisy_fit(start: Market, seed: int) -> tuple[dict[str, float], Fit]:
    """Random parameters, and the fit to a random chain of their vols with noise.

    A chain has 14 to 75 quotes, with noise of 0.05 to 1 point. In a third of the chains
    that grows fourfold towards the wings, and in a third towards the first expiry.
    """
    rng = np.random.default_rng(seed)
    drawn = {name: rng.uniform(*ends) for name, ends in _TRUTHS.items()}
    truth = {name: drawn[name] for name in free_parameters(start, ())}
    market = with_parameters(start, truth)
    times = np.geomspace(rng.uniform(0.08, 0.3), rng.uniform(1, 3), rng.integers(2, 6))
    places, times = np.linspace(-1, 0.7, rng.integers(7, 16)), times[:, None]
    chain = European(
        "call", 100 * np.exp(places * rng.uniform(0.2, 0.4) * times**0.5), times
    )
    vols = implied_vol(price(chain, market, tol=1e-9), chain, market)
    shape = [1, 0.5 + 1.5 * places**2, np.geomspace([2], [0.5], len(times))][seed % 3]
    noise = np.exp(rng.uniform(np.log(5e-4), np.log(1e-2))) * shape
    with warnings.catch_warnings(action="ignore", category=CalibrationWarning):
        return truth, calibrate(rng.normal(vols, noise), chain, start)


def _rows() -> Iterator[list[str]]:
    for model, start in STARTS.items():
        misses, errors, patterns = [], [], 0
        for seed in range(_FIRST_SEED, _FIRST_SEED + _FITS):
            truth, fit = noisy_fit(start, seed)
            misses += [abs(x - truth[name]) for name, x in fit.parameters.items()]
            with warnings.catch_warnings(action="ignore", category=CalibrationWarning):
                errors += [*fit.std_errors.values()]
            patterns += fit.has_pattern
        is_finite = np.isfinite(errors)
        ratios = np.divide(misses, errors)[is_finite]
        shares = (
            np.mean(ratios <= 2),
            np.mean(ratios <= 1),
            np.mean(~is_finite),
            patterns / _FITS,
        )
        yield [model, *(f"{share:.1%}" for share in shares)]


def main() -> None:
    """Print the table. Of a normal error, 95.4% are within two and 68.3% within one."""
    header = ["Model", "Within two", "Within one", "Infinite", "Called a pattern"]
    print_table(f"Standard errors of {_FITS} fits to noisy vols", header, _rows())
