"""`mc.price`: from a contract and settings to an estimate."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from course_lib import checks
from course_lib.analytic.deterministic import deterministic_price
from course_lib.contracts.barriers import Barrier
from course_lib.contracts.baskets import Basket
from course_lib.contracts.contract import Option
from course_lib.contracts.path_dependent import Asian, Lookback
from course_lib.errors import InputError, UnsupportedError, warn_if_given
from course_lib.markets.market import Market
from course_lib.markets.multi_market import MultiMarket
from course_lib.mc.baskets.pricer import basket_price
from course_lib.mc.contracts.asian import (
    asian_sampler,
    dates_for_average,
    steps_for_average,
)
from course_lib.mc.contracts.barrier import barrier_sampler
from course_lib.mc.contracts.european import european_sampler
from course_lib.mc.contracts.lookback import lookback_sampler, steps_for_extreme
from course_lib.mc.early.longstaff_schwartz import least_squares
from course_lib.mc.estimators.bias import COARSENING, with_small_bias
from course_lib.mc.estimators.importance import with_importance
from course_lib.mc.estimators.runs import run_of
from course_lib.mc.estimators.sampler import Sampler
from course_lib.mc.estimators.sampling import Seed, Streams
from course_lib.mc.estimators.stopping import Goal, goal_of, run_to
from course_lib.mc.estimators.tails import check_tail
from course_lib.mc.schemes import process_of, scheme_of
from course_lib.mc.steps import (
    STEPS_IF_BIASED,
    Process,
    draws_in,
    split_steps,
    step_dates,
)
from course_lib.models.black_scholes import BlackScholes
from course_lib.numerics.basket_trade import basket_trade
from course_lib.numerics.coverage import PathDependent
from course_lib.numerics.trade import trade_of
from course_lib.results import Estimate
from course_lib.trade.calendar import Date
from course_lib.trade.trade import Trade

MONITORING = ("continuous", "discrete")
# Each kind of variance reduction, and what a result says of it. Importance sampling
# speaks for itself, if it finds work to do.
TECHNIQUES = {
    "none": "",
    "antithetic": "antithetic",
    "control-variate": "control variates",
    "importance": "",
    "sobol": "Sobol points",
    "sobol-stepwise": "stepwise Sobol points",
}
_EARLY_SETTINGS = ("basis", "degree", "training_paths", "in_sample", "control", "model")
# Beyond this many draws, setting up Sobol's sequence costs more than it saves.
_MOST_SOBOL_DRAWS = 2000


def price(
    option: Option | Basket,
    market: Market | MultiMarket,
    *,
    paths: int | None = None,
    target_error: float | None = None,
    steps: int | None = None,
    rng: Seed = None,
    variance_reduction: str | Sequence[str] | None = None,
    scheme: str | None = None,
    monitoring: str = "continuous",
    relative_error: float | None = None,
    confidence: float | None = None,
    **early_exercise: Any,
) -> Estimate:
    """Price any contract by simulation, with a yield and discrete dividends.

    Paths are made in batches on all cores and then forgotten, so memory does not grow
    with their number. A seed gives the same answer on any number of threads.

    For a `Basket`, "sobol" spends the best coordinates on the principal components, and
    is the default with a target; "sobol-stepwise" goes share by share. A Bermudan one
    takes `degree` or a `basis` function of the weighted prices, `training_paths`, and
    `control=False` to do without the hedge that steadies it.

    Parameters
    ----------
    option : contract
        Those that may be exercised early go to `least_squares`.
    market : Market
    paths : int, optional
        By default 100,000. Antithetic draws round it up to whole pairs, and Sobol
        points by at most 3%, to at least 32 copies of a power of two.
    target_error : float, optional
        In place of `paths`: simulate until the standard error is at most this. If the
        scheme has a bias and no `steps` are given, they are chosen so that the bias is
        estimated at under 0.4 of the standard error. That holds for `relative_error`
        too, but not for early exercise.
    steps : int, optional
        Equal time steps. Paths also stop on each dividend. Only an American option,
        a scheme with a bias and discrete monitoring need many; exact steps go straight
        from one fixing, or one date of a barrier, to the next.
    rng : int or numpy.random.Generator, optional
    variance_reduction : str or sequence of str, optional
        "none", or any of "antithetic", "control-variate", "importance" and "sobol". The
        last uses a Brownian bridge; "sobol-stepwise" does not. By default the first
        three are used, except that an Asian option with a target takes Sobol points in
        place of antithetic draws. Importance sampling needs Black-Scholes. Under other
        models a payoff whose tail is too heavy to sample is refused.
    scheme : str, optional
        The steps, by default the model's best: "exact" under Black-Scholes, with or
        without jumps, "qe" under Heston, and "euler" under a local vol. "euler" and
        "milstein" also serve under Black-Scholes for payoffs at expiry, and under
        Heston for all but early exercise. All but "exact" have a bias, which the
        standard error leaves out.
    monitoring : {"continuous", "discrete"}
        Whether a barrier or an extreme is watched all the time, or only at the end of
        each step. A barrier with `dates` is watched on those.
    relative_error, confidence : float, optional
        In place of `paths`: simulate until the interval at level `confidence` (by
        default 0.95) reaches no further than `relative_error` times the price to either
        side.
    **early_exercise
        Further settings of `least_squares`, such as `basis`.

    Returns
    -------
    Estimate

    Examples
    --------
    >>> from course_lib import Asian, European, Market
    >>> market = Market(spot=36, rate=0.06, vol=0.2)
    >>> low, high = price(European("put", 40, 1), market, rng=1).interval(0.99)
    >>> low < 3.844308 < high
    True
    >>> price(Asian("call", 36, 1), market, target_error=1e-3, rng=1).std_error <= 1e-3
    True
    """
    if isinstance(option, Basket) or isinstance(market, MultiMarket):
        _is_watched(option, monitoring)
        checks.choice("scheme", "exact" if scheme is None else scheme, ["exact"])
        if not basket_trade(option, market).is_european:
            if variance_reduction is not None:
                raise InputError("variance_reduction does not apply to early exercise")
            early_exercise.update(paths=paths, target_error=target_error, steps=steps)
            early_exercise.update(relative_error=relative_error, confidence=confidence)
            return least_squares(option, market, rng=rng, **early_exercise)
        warn_if_given("paths step exactly from one date to the next", steps=steps)
        goal = goal_of(paths, target_error, relative_error, confidence)
        named, basket = (
            _named_techniques(variance_reduction),
            basket_trade(option, market),
        )
        return basket_price(basket, goal, Streams(rng), named, early_exercise)
    trade = trade_of(option, market, "mc")
    goal = goal_of(paths, target_error, relative_error, confidence)
    chosen, between = (
        checked_scheme(option, trade, scheme),
        _is_watched(option, monitoring),
    )
    is_early, contract = option.is_american or option.exercises, type(option).__name__
    if unknown := sorted(early_exercise.keys() - (_EARLY_SETTINGS if is_early else ())):
        raise InputError(
            f"mc.price has no setting {unknown[0]!r} for {contract} options; beside "
            f"its own, it takes {', '.join(_EARLY_SETTINGS)} for early exercise"
        )
    if is_early:
        if variance_reduction is not None or relative_error is not None:
            name = "variance_reduction" if relative_error is None else "relative_error"
            raise InputError(
                f"{name} does not apply to {contract} options with early exercise"
            )
        early_exercise.update(
            paths=paths, target_error=target_error, steps=steps, rng=rng
        )
        return least_squares(option, market, **early_exercise)
    streams, named = Streams(rng), _named_techniques(variance_reduction)
    chooses_steps = bool(chosen.bias) and steps is None and goal.paths is None
    if chooses_steps and not (between or option.observations):
        raise InputError(
            "monitoring='discrete' watches at the end of each step, so the steps "
            "cannot be chosen for a target; give steps, or give a Barrier its dates"
        )
    steps = _steps(option, trade, chosen, steps, between)
    is_exact = not chosen.bias and (between or bool(option.observations))
    if trade.spot == 0 or trade.expiry == 0 or (trade.is_deterministic and is_exact):
        value = float(deterministic_price(trade))
        return Estimate(value, 0.0, goal.paths or 2, "deterministic path")
    if chooses_steps:
        steps = coarsest_steps(trade, chosen)
    if not isinstance(trade.model, BlackScholes):
        check_tail(trade)
        goal = goal.allowing_for_rare(trade.scale, trade.deviation)
    # Overflow and division by zero show in the result, which is checked.
    with np.errstate(all="ignore"):
        plain = sampler_on(option, trade, chosen, steps, 1, between)
        techniques = _default_techniques(option, goal, plain.process)
        if variance_reduction is not None:
            techniques = named
        if not plain.known:
            techniques = techniques - {"control-variate"}
        _warn_of_idle(plain, named)

        def in_parts(parts: int) -> Sampler:
            return sampler_on(option, trade, chosen, steps, parts, between)

        def mean(sampler: Sampler, goal: Goal, *more: str) -> Estimate:
            sampler = _with_techniques(sampler, techniques)
            notes = [note for name, note in TECHNIQUES.items() if name in techniques]
            method = ", ".join(
                filter(None, ["Monte Carlo", *notes, *more, *sampler.notes])
            )
            return run_to(
                goal, run_of(sampler, techniques, streams, trade.scale), method
            )

        if chooses_steps:
            return with_small_bias(in_parts, mean, goal)
        taken = np.count_nonzero(plain.process.lengths)
        return mean(plain, goal, chosen.bias and f"{taken} {chosen.bias} steps")


def coarsest_steps(trade: Trade, scheme: type[Process]) -> int:
    """Where a comparison of steps begins."""
    return math.ceil(scheme.default_steps(trade) / COARSENING)


def sampler_on(
    option: Option,
    trade: Trade,
    scheme: type[Process],
    steps: int,
    parts: int,
    between: bool = True,
) -> Sampler:
    """The contract on its own dates and `steps` equal steps, each cut into `parts`."""
    process = process_of(
        trade, split_steps(_dates(option, trade, steps), parts), scheme
    )
    return _sampler(option, trade, process, between)


def checked_scheme(option: Option, trade: Trade, name: object) -> type[Process]:
    """Early exercise takes the best steps, and so does any path if those are exact."""
    scheme, best = scheme_of(trade, name), scheme_of(trade)
    needs_best = isinstance(option, PathDependent) and not best.bias
    if (needs_best or trade.is_american or option.exercises) and scheme is not best:
        raise UnsupportedError(
            f"scheme={name!r} is for European options; leave it out for this "
            f"{type(option).__name__} option"
        )
    return scheme


def _is_watched(option: Option | Basket, monitoring: object) -> bool:
    """Whether a barrier or an extreme is watched between the steps' ends."""
    between = checks.choice("monitoring", monitoring, MONITORING) == "continuous"
    if not between and not isinstance(option, Barrier | Lookback):
        raise InputError(
            "monitoring='discrete' is for Barrier and Lookback options, got "
            f"{type(option).__name__}"
        )
    return between


def _steps(
    option: Option, trade: Trade, scheme: type[Process], steps: object, between: bool
) -> int:
    if steps is not None:
        steps = checks.count("steps", steps)
        if scheme.bias or not option.observations:
            return steps
        warn_if_given("paths step exactly from one date to the next", steps=steps)
    least = scheme.default_steps(trade)
    if option.observations:
        return least
    if not between:
        return max(least, STEPS_IF_BIASED)
    if isinstance(option, Asian):
        return max(least, steps_for_average(option, trade))
    if isinstance(option, Lookback):
        return max(least, steps_for_extreme(trade))
    return least


def _dates(option: Option, trade: Trade, steps: int) -> list[Date]:
    dates = step_dates(trade, steps)
    is_continuous_average = isinstance(option, Asian) and option.fixings is None
    return dates_for_average(trade, dates) if is_continuous_average else dates


def _sampler(option: Option, trade: Trade, process: Process, between: bool) -> Sampler:
    if isinstance(option, Asian):
        return asian_sampler(option, trade, process)
    if isinstance(option, Barrier):
        return barrier_sampler(option, trade, process, between)
    if isinstance(option, Lookback):
        return lookback_sampler(option, trade, process, between)
    return european_sampler(trade, process)


def _named_techniques(setting: object) -> set[str]:
    if setting is None:
        return set()
    is_list = isinstance(setting, Iterable) and not isinstance(setting, str)
    given = list(setting) if is_list else [setting]  # type: ignore[call-overload]
    names = {checks.choice("variance_reduction", name, TECHNIQUES) for name in given}
    if ("none" in names and len(names) > 1) or names >= {"sobol", "sobol-stepwise"}:
        raise InputError(
            f"variance_reduction names choices that exclude each other, got {given!r}"
        )
    return names


def _default_techniques(option: Option, goal: Goal, process: Process) -> set[str]:
    """What helps most without changing a number of paths that the user gave."""
    always = {"control-variate", "importance"}
    is_short = not process.bias and draws_in(process) <= _MOST_SOBOL_DRAWS
    if isinstance(option, Asian) and goal.paths is None and is_short:
        return always | {"sobol"}
    in_pairs = goal.paths is None or (goal.paths % 2 == 0 and goal.paths >= 4)
    return always | {"antithetic"} if in_pairs else always


def _warn_of_idle(sampler: Sampler, named: set[str]) -> None:
    if "control-variate" in named and not sampler.known:
        warn_if_given("no mean is known exactly", variance_reduction="control-variate")
    if "importance" in named and not sampler.shifts:
        reason = "no outcome is known to be both rare and valuable"
        warn_if_given(reason, variance_reduction="importance")


def _with_techniques(sampler: Sampler, techniques: set[str]) -> Sampler:
    if "control-variate" not in techniques:
        sampler = sampler.without_controls()
    if "importance" in techniques and sampler.shifts:
        return with_importance(sampler)
    return sampler
