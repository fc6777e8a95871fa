"""The parameters, their ranges, and the coordinates in which they are searched."""

import math
from collections.abc import Collection, Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from course_lib import checks
from course_lib.calibration.quotes import LARGEST_VOL
from course_lib.checks import Vector, altered
from course_lib.errors import InputError, UnsupportedError
from course_lib.markets.market import Market
from course_lib.models.heston import Heston
from course_lib.models.jumps import Jumps, KouJumps, MertonJumps
from course_lib.models.model import Model
from course_lib.trade.deal import required_vol

Parameters = dict[str, float]

# The ranges are for these alone: another model's `theta` may mean something else.
_WITH_RANGES = (Heston, MertonJumps, KouJumps)
# Each parameter's lowest and highest value in a fit, and one that suits most markets.
RANGES = {
    "vol": (0.005, LARGEST_VOL, 0.2),
    "v0": (1e-5, 10.0, 0.04),
    "kappa": (1e-3, 100.0, 3.0),
    "theta": (1e-5, 10.0, 0.04),
    "xi": (1e-3, 20.0, 0.8),
    "rho": (-0.999, 0.999, -0.5),
    "intensity": (1e-4, 200.0, 0.5),
    "mean": (-3.0, 3.0, -0.15),
    "std": (1e-3, 3.0, 0.15),
    "p_up": (0.0, 1.0, 0.3),
    "eta_up": (1.05, 500.0, 15.0),
    "eta_down": (0.1, 500.0, 7.0),
}
# Merton's jumps can leave several valleys: a rare crash, frequent small jumps, rare
# wide ones and rises all give smiles. A search starts in each.
OTHER_STARTS: dict[type, list[Parameters]] = {
    MertonJumps: [
        {"intensity": 0.2, "mean": -0.25, "std": 0.05},
        {"intensity": 3.0, "mean": -0.05, "std": 0.1},
        {"intensity": 0.3, "mean": 0.0, "std": 0.25},
        {"intensity": 1.0, "mean": 0.1, "std": 0.1},
    ]
}
# These are searched as they are, and the rest, which are sizes, by their logarithms.
LINEAR = {"rho", "mean", "p_up"}
# What each could be at least and at most, if it is no size from 0 to infinity.
_DOMAINS = {
    "rho": (-1.0, 1.0),
    "mean": (-math.inf, math.inf),
    "p_up": (0.0, 1.0),
    "eta_up": (1.0, math.inf),
}


def _parts(market: Market) -> list[Any]:
    """The objects that hold the model's parameters, but for a constant vol."""
    return [x for x in (market.vol, market.jumps) if isinstance(x, Model | Jumps)]


def free_parameters(market: Market, fixed: Collection[str]) -> Parameters:
    required_vol(market)
    found = {}
    if not isinstance(market.vol, Model):
        found["vol"] = checks.number("the starting vol", market.vol)
    for part in _parts(market):
        if type(part) not in _WITH_RANGES:
            known = ", ".join(kind.__name__ for kind in _WITH_RANGES)
            raise UnsupportedError(
                f"calibrate has no ranges for the parameters of {type(part).__name__}. "
                f"It fits a constant vol, {known}; for a local vol use fit_surface"
            )
        found |= {field.name: getattr(part, field.name) for field in fields(part)}
    if isinstance(fixed, Mapping) or not isinstance(fixed, Collection):
        raise InputError(
            "fixed must list names, such as ['kappa'], whose values are those in "
            f"market; got {fixed!r}"
        )
    names = [fixed] if isinstance(fixed, str) else fixed
    held = {checks.choice("each of fixed", name, found) for name in names}
    if held == found.keys():
        raise InputError("fixed holds every parameter, so there is nothing to fit")
    return {name: value for name, value in found.items() if name not in held}


def with_parameters(market: Market, parameters: Parameters) -> Market:
    changed: dict[str, object] = {"vol": parameters.get("vol", market.vol)}
    for part in _parts(market):
        own = {name: x for name, x in parameters.items() if hasattr(part, name)}
        changed["vol" if part is market.vol else "jumps"] = altered(part, **own)
    return altered(market, **changed)


def encoded(parameters: Mapping[str, float]) -> Vector:
    inside = {n: min(max(x, RANGES[n][0]), RANGES[n][1]) for n, x in parameters.items()}
    return np.array([x if n in LINEAR else math.log(x) for n, x in inside.items()])


def decoded(names: Collection[str], point: Vector) -> Parameters:
    pairs = zip(names, point.tolist(), strict=True)
    return {name: x if name in LINEAR else math.exp(x) for name, x in pairs}


def bounds(names: Collection[str]) -> Vector:
    """The lowest point of the search, and the highest."""
    return np.array([encoded({n: RANGES[n][i] for n in names}) for i in (0, 1)])


def domains(names: Collection[str]) -> Vector:
    """The lowest values that the model allows, and the highest."""
    return np.transpose([_DOMAINS.get(name, (0.0, math.inf)) for name in names])


def on_bounds(found: Parameters) -> tuple[str, ...]:
    gaps = abs(bounds(found) - encoded(found)).min(axis=0)
    return tuple(name for name, gap in zip(found, gaps, strict=True) if gap < 1e-3)
