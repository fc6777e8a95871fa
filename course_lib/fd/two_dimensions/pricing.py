"""Heston's model at the front door: to a tolerance, on one grid, or as a surface."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import count, pairwise
from typing import Any, NamedTuple

import numpy as np

from course_lib import checks
from course_lib.analytic.deterministic import deterministic_price
from course_lib.contracts.barriers import Barrier
from course_lib.contracts.contract import Option
from course_lib.errors import InputError, UnsupportedError, warn_if_given
from course_lib.fd.contracts.parts import deal_dates
from course_lib.fd.contracts.reduction import breaks_of, tail_exponent
from course_lib.fd.core.grids import share_steps
from course_lib.fd.two_dimensions.heston import HestonContract
from course_lib.fd.two_dimensions.march import (
    MOST_UPDATES,
    Plane,
    check_plane_size,
    levels,
    refined_values,
)
from course_lib.fd.two_dimensions.schemes import ADI_SCHEMES, DEFAULT_SCHEME, AdiScheme
from course_lib.fd.two_dimensions.surface import HestonSolution
from course_lib.models.heston import Heston
from course_lib.numerics.refinement import (
    Convergence,
    at_least,
    error_of,
    first_within,
    richardson,
)
from course_lib.results import Result
from course_lib.trade.trade import Trade

_DEFAULT_RELATIVE_TOL = 1e-5
_DEFAULT_SPACE_STEPS, _DEFAULT_TIME_STEPS = 100, 50
# On one fixed grid the edges leave out paths with a chance of e^-12.
_FIXED_TAIL = 12.0
# The coarsest grid of a run: its gaps in each stretched coordinate, and the fewest of
# them; its time steps in all, and the fewest between two dates.
_FIRST_GAPS, _FEWEST_GAPS = (0.4, 0.45), (14, 6)
_FIRST_STEPS, _FEWEST_STEPS = 8, 2

_REGULAR = Convergence(slowest=2.5, fastest=10)
# Early exercise leaves an error like Δτ^1.5, which extrapolation does not cancel.
_EARLY_EXERCISE = Convergence(slowest=1.8, fastest=6)
# Where the diffusion all but vanishes, at zero variance or across the line along which
# both shocks move, the payoff's kink is never quite smoothed.
_DEGENERATE = Convergence(slowest=1.6, fastest=6)
_LEAST_FELLER_RATIO, _GREATEST_CORRELATION = 0.15, 0.95


class Size(NamedTuple):
    """The numbers of steps in the share price, the variance and the time."""

    shares: int
    variances: int
    times: int

    @classmethod
    def checked(cls, space_steps: object, time_steps: object) -> "Size":
        """From a user's settings. One number leaves half as many for the variance."""
        space = _DEFAULT_SPACE_STEPS if space_steps is None else space_steps
        if not isinstance(space, tuple | list):
            shares = checks.count("space_steps", space, at_least=4)
            space = shares, shares // 2
        if len(space) != 2:
            raise InputError(
                "space_steps must be one number, or a pair for the share price and the "
                f"variance, got {space_steps!r}"
            )
        shares, variances = (checks.count("space_steps", n, at_least=2) for n in space)
        times = _DEFAULT_TIME_STEPS if time_steps is None else time_steps
        return cls(shares, variances, checks.count("time_steps", times))


def heston_price(
    option: Option,
    trade: Trade,
    tol: float | None,
    scheme: object,
    space_steps: object,
    time_steps: object,
    extrapolate: bool | None,
    **others: Any,
) -> Result:
    """`fd.price` under Heston's model."""
    adi, size = _checked_scheme(scheme, others), Size.checked(space_steps, time_steps)
    twice = extrapolate is not None and checks.flag("extrapolate", extrapolate)
    sizes = {"space_steps": space_steps, "time_steps": time_steps}
    sizes["extrapolate"] = twice or None
    tol = checks.tolerance_or_size(tol, **sizes)
    if exact := _without_a_grid(option, trade):
        warn_if_given(f"this needs no grid ({exact.method})", **sizes)
        return exact
    # The right to exercise today is a bound on the price, and needs no grid.
    today = trade.dates[0].time == 0 and trade.dates[0].exercise_after
    least = float(trade.payoff(trade.spot)) if today else trade.least_value
    trade = replace(trade, dates=tuple(date for date in trade.dates if date.time > 0))
    parts = _parts(option, trade)
    if any(value is not None for value in sizes.values()):
        results = [_on_fixed_grid(*part, size, adi, twice) for part in parts]
    else:
        reason = "a run to a tolerance always extrapolates; give a grid's size"
        warn_if_given(reason, extrapolate=extrapolate)
        tol, results = tol or _DEFAULT_RELATIVE_TOL * trade.scale, []
        for part in parts:
            left = tol - sum(map(error_of, results))
            results.append(
                _to_tolerance(*part, left / (len(parts) - len(results)), adi)
            )
    return at_least(least, results[0] if len(parts) == 1 else _difference(*results))


def heston_solution(
    trade: Trade, scheme: object, space_steps: object, time_steps: object, **others: Any
) -> HestonSolution:
    """`fd.solve` under Heston's model."""
    adi, size = _checked_scheme(scheme, others), Size.checked(space_steps, time_steps)
    if trade.is_deterministic:
        raise UnsupportedError(
            "with no variance, no time or no share price there is nothing to size a "
            "grid by; use fd.price"
        )
    contract = _contract(trade, None, _FIXED_TAIL, moving=False)
    counts = share_steps(breaks_of(trade), size.times)
    check_plane_size(size.shares + 1, size.variances + 1, sum(counts), kept=True)
    plane = contract.plane(size.shares, size.variances, counts)
    values = np.fromiter(
        levels(plane, adi), (float, plane.initial.shape), len(plane.taus)
    )
    exercised = np.zeros(values.shape, dtype=bool)
    if plane.floor is not None:
        exercised = (values <= plane.floor) & (plane.floor != 0)
    v0, method = contract.model.v0, plane.describe(adi)
    return HestonSolution(plane.x, plane.y, plane.taus, values, exercised, v0, method)


def _checked_scheme(scheme: object, others: dict[str, Any]) -> AdiScheme:
    """The scheme, once the settings that belong to one dimension have been refused."""
    if given := [name for name, value in others.items() if value is not None]:
        raise UnsupportedError(
            f"leave out {', '.join(given)}: under Heston's model the grid is "
            "chosen to suit the contract, and only scheme, space_steps and "
            "time_steps can be given"
        )
    if scheme is None:
        return DEFAULT_SCHEME
    return ADI_SCHEMES[checks.choice("scheme", scheme, tuple(ADI_SCHEMES))]


def _without_a_grid(option: Option, trade: Trade) -> Result | None:
    if trade.is_deterministic:
        return deterministic_price(trade)
    if isinstance(option, Barrier) and option.is_out and _is_hit(option, trade):
        return Result(option.rebate, 1e-15 * option.rebate, "barrier already hit")
    return None


def _is_hit(option: Barrier, trade: Trade) -> bool:
    return not option.dates and option.is_hit(trade.spot)


def _parts(option: Option, trade: Trade) -> list[tuple[Trade, Barrier | None]]:
    """The one contract to solve for, or the two whose difference is a knock-in."""
    if not isinstance(option, Barrier):
        return [(trade, None)]
    if option.is_out:
        return [(trade, option)]
    plain = replace(trade, dates=trade.dates[-1:]), None
    return [plain] if _is_hit(option, trade) else [plain, (trade, option)]


def _difference(plain: Result, lacking: Result) -> Result:
    error = None if plain.error is None else error_of(plain) + error_of(lacking)
    return Result(float(plain) - float(lacking), error, lacking.method)


def _contract(
    trade: Trade, barrier: Barrier | None, tail: float, moving: bool = True
) -> HestonContract:
    if barrier is None:
        trade = replace(trade, dates=deal_dates(trade))
    # An exercise boundary or a barrier stays put, and so must the nodes beside it.
    stays = trade.is_american or (barrier is not None and not barrier.dates)
    speed = trade.carry if moving and not stays else 0.0
    assert isinstance(trade.model, Heston)
    return HestonContract(trade, trade.model, tail, speed, barrier)


def _on_fixed_grid(
    trade: Trade, barrier: Barrier | None, size: Size, scheme: AdiScheme, twice: bool
) -> Result:
    contract = _contract(trade, barrier, _FIXED_TAIL)
    counts = share_steps(breaks_of(trade), size.times)
    planes = _halved(contract, size.shares, size.variances, counts, scheme)
    plane = next(planes)
    coarse = plane.read(plane.today(scheme), *contract.today)
    if not twice:
        return Result(coarse, None, plane.describe(scheme))
    plane = next(planes)
    fine = plane.read(plane.today(scheme), *contract.today)
    best = richardson(coarse, fine, order=2)
    return Result(best, abs(best - fine), f"{plane.describe(scheme)}, extrapolated")


def _to_tolerance(
    trade: Trade, barrier: Barrier | None, tol: float, scheme: AdiScheme
) -> Result:
    return first_within(tol, refined_prices(trade, barrier, tol, scheme))


def refined_prices(
    trade: Trade, barrier: Barrier | None, tol: float, scheme: AdiScheme
) -> Iterator[Result]:
    """Ever finer prices with their errors, on grids wide enough for `tol`."""
    contract = _contract(trade, barrier, tail_exponent(trade, tol))
    axes = zip(contract.axes, _FIRST_GAPS, _FEWEST_GAPS, strict=True)
    shares, variances = (max(math.ceil(a.length / gap), n) for a, gap, n in axes)
    steps = _FIRST_STEPS * (1.5 if trade.is_american else 1)
    counts = [
        max(math.ceil(steps * math.sqrt((end - start) / trade.expiry)), _FEWEST_STEPS)
        for start, end in pairwise(breaks_of(trade))
    ]
    planes = _halved(contract, shares, variances, counts, scheme, MOST_UPDATES)
    edges = trade.scale * math.exp(-contract.tail)
    for result in refined_values(planes, *contract.today, _rate(contract), scheme):
        yield replace(result, error=error_of(result) + edges)


def _rate(contract: HestonContract) -> Convergence:
    model = contract.model
    near_zero = 2 * model.kappa * model.theta < _LEAST_FELLER_RATIO * model.xi**2
    if near_zero or abs(model.rho) > _GREATEST_CORRELATION:
        return _DEGENERATE
    return _EARLY_EXERCISE if contract.trade.is_american else _REGULAR


def _halved(
    contract: HestonContract,
    shares: int,
    variances: int,
    counts: list[int],
    scheme: AdiScheme,
    most_updates: float = math.inf,
) -> Iterator[Plane]:
    """Grids that each have a quarter of the error of the last."""
    for level in count():
        steps = [n * (4 // scheme.order) ** level for n in counts]
        if shares * variances * 4**level * sum(steps) > most_updates:
            return
        yield contract.plane(shares * 2**level, variances * 2**level, steps)
