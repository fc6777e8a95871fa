"""`mc.price`: from a contract and settings to an estimate."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from course_lib import checks
from course_lib.analytic.deterministic import deterministic_price
from course_lib.contracts.contract import Option
from course_lib.contracts.events import Exercise, Fixing, KnockOut
from course_lib.errors import InputError, UnsupportedError, warn_if_given
from course_lib.mc.baskets.european import PrincipalComponents, ShareByShare
from course_lib.mc.contracts.asian import is_averaged_always, steps_for_average
from course_lib.mc.contracts.cashflows import joined, sampler_on
from course_lib.mc.early.longstaff_schwartz import least_squares
from course_lib.mc.estimators.bias import COARSENING, with_small_bias
from course_lib.mc.estimators.importance import with_importance
from course_lib.mc.estimators.runs import SOBOL, run_of
from course_lib.mc.estimators.sampler import Sampler
from course_lib.mc.estimators.sampling import Seed, Streams
from course_lib.mc.estimators.stopping import Goal, goal_of, run_to
from course_lib.mc.estimators.tails import check_tail
from course_lib.mc.schemes import scheme_of, why_not
from course_lib.mc.steps import STEPS_IF_BIASED, Process, draws_in
from course_lib.numerics.holdings import Holdings
from course_lib.numerics.methods import accepted
from course_lib.results import Estimate
from course_lib.trade.calendar import find
from course_lib.trade.deal import AnyMarket, Deal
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
    option: Option,
    market: AnyMarket,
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
    """Price any contract by simulation, on one share or several.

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
    market : Market or MultiMarket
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
        each step. A barrier with `dates` is watched on those. Between its ends a step
        is a Brownian bridge, cut at each jump. That is exact if the steps are, and
        otherwise it is part of their bias.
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
    deal = accepted("mc", why_not, option, market)
    trade, goal = joined(deal), goal_of(paths, target_error, relative_error, confidence)
    chosen, between = checked_scheme(trade, scheme), _is_watched(trade, monitoring)
    is_early = bool(option.exercises or find(Exercise, trade.events))
    # A basket's right to exercise today is a bound on its price, and needs no rule.
    is_early &= not (trade.is_basket and Holdings.of(trade).is_european)
    if unknown := sorted(early_exercise.keys() - (_EARLY_SETTINGS if is_early else ())):
        raise InputError(
            f"mc.price has no setting {unknown[0]!r} for {deal.name} options; beside "
            f"its own, it takes {', '.join(_EARLY_SETTINGS)} for early exercise"
        )
    if is_early:
        if variance_reduction is not None:
            raise InputError("variance_reduction does not apply to early exercise")
        return least_squares(
            option,
            market,
            paths=paths,
            target_error=target_error,
            steps=steps,
            rng=rng,
            relative_error=relative_error,
            confidence=confidence,
            **early_exercise,
        )
    streams, named = Streams(rng), _named_techniques(variance_reduction)
    chooses_steps = bool(chosen.bias) and steps is None and goal.paths is None
    if chooses_steps and not between:
        raise InputError(
            "monitoring='discrete' watches at the end of each step, so the steps "
            "cannot be chosen for a target; give steps, or give a Barrier its dates"
        )
    if chooses_steps:
        steps = coarsest_steps(trade, chosen)
    steps = _steps(deal, trade, chosen, steps, between)
    if all(_is_certain(leg, between and not chosen.bias) for leg in deal.trades):
        value = deal.price(lambda leg, _: deterministic_price(leg), None).value
        return Estimate(float(value), 0.0, goal.paths or 2, "deterministic path")
    if trade.is_basket:
        chosen = ShareByShare if "sobol-stepwise" in named else PrincipalComponents
    # Overflow and division by zero show in the result, which is checked.
    with np.errstate(all="ignore"):
        in_parts = partial(sampler_on, deal, chosen, steps, between=between)
        plain = in_parts(1)
        techniques = named
        if variance_reduction is None:
            techniques = _default_techniques(trade, goal, plain.process)
        if not plain.known:
            techniques = techniques - {"control-variate"}
        _warn_of_idle(plain, named)
        goal = _allowing_for_rare(goal, deal, trade, techniques)
        mean = partial(_mean, techniques, streams, trade.scale)
        if chooses_steps:
            return with_small_bias(in_parts, mean, goal)
        taken = np.count_nonzero(plain.process.lengths)
        found = mean(plain, goal, chosen.bias and f"{taken} {chosen.bias} steps")
    least = trade.least_value if trade.exercises_today else -math.inf
    return found if found >= least else replace(found, value=least)


def coarsest_steps(trade: Trade, scheme: type[Process]) -> int:
    """Where a comparison of steps begins."""
    return math.ceil(scheme.default_steps(trade) / COARSENING)


def checked_scheme(trade: Trade, name: object) -> type[Process]:
    """Early exercise takes the best steps, and so does any path if those are exact."""
    scheme, best = scheme_of(trade, name), scheme_of(trade)
    is_on_path = trade.always or find(KnockOut, trade.events)
    needs_best = find(Exercise, trade.events) or (is_on_path and not best.bias)
    if needs_best and scheme is not best:
        raise UnsupportedError(
            f"scheme={name!r} is for European options; leave it out for this one"
        )
    return scheme


def _is_watched(trade: Trade, monitoring: object) -> bool:
    """Whether a barrier or an extreme that holds always is watched between steps."""
    if checks.choice("monitoring", monitoring, MONITORING) == "continuous":
        return True
    if not (trade.extreme or find(KnockOut, trade.events)):
        raise InputError("monitoring='discrete' is for Barrier and Lookback options")
    return not (trade.extreme or trade.barrier)


def _is_certain(trade: Trade, is_exact: bool) -> bool:
    """Whether paths would all pay `deterministic_price`."""
    is_over = trade.barrier and trade.barrier.is_hit(trade.spot)
    is_still = trade.expiry == 0 or not np.any(trade.spot)
    return bool(is_over or is_still or (is_exact and trade.is_deterministic))


def _steps(
    deal: Deal, trade: Trade, scheme: type[Process], steps: object, between: bool
) -> int:
    needs = [scheme.default_steps(trade)]
    for leg in deal.trades:
        if leg.average and is_averaged_always(leg):
            needs.append(steps_for_average(leg.average, leg))
        elif leg.barrier or leg.extreme:
            # Any number is exact. At a high variance, more let importance sampling aim.
            fewest = math.ceil(leg.deviation**2) if leg.extreme else 1
            needs.append(fewest if between else STEPS_IF_BIASED)
    if steps is None:
        return max(needs)
    steps = checks.count("steps", steps)
    has_dates = find(Fixing, trade.events) or find(KnockOut, trade.events)
    if scheme.bias or len(needs) > 1 or not (has_dates or trade.is_basket):
        return steps
    warn_if_given("paths step exactly from one date to the next", steps=steps)
    return 1


def _allowing_for_rare(
    goal: Goal, deal: Deal, trade: Trade, techniques: set[str]
) -> Goal:
    """Where no shift leads to the rare outcomes, the error allows for a missed one."""
    is_led = trade.model.constant_vol is not None
    if trade.is_basket:
        is_led = "importance" in techniques
    for leg in () if is_led else deal.trades:
        check_tail(leg)
    # Sobol points leave no part of a basket's one step unvisited.
    is_led |= trade.is_basket and bool(techniques & SOBOL)
    # No shift keeps a path between two barriers.
    barriers = (event for event in trade.events if isinstance(event, KnockOut))
    if is_led and all(len(barrier.levels) < 2 for barrier in barriers):
        return goal
    return goal.allowing_for_rare(trade.scale, trade.deviation)


def _named_techniques(setting: object) -> set[str]:
    if setting is None:
        return set()
    is_list = isinstance(setting, Iterable) and not isinstance(setting, str)
    given = list(setting) if is_list else [setting]  # type: ignore[call-overload]
    names = {checks.choice("variance_reduction", name, TECHNIQUES) for name in given}
    if ("none" in names and len(names) > 1) or names >= SOBOL:
        raise InputError(
            f"variance_reduction names choices that exclude each other, got {given!r}"
        )
    return names


def _default_techniques(trade: Trade, goal: Goal, process: Process) -> set[str]:
    """What helps most without changing a number of paths that the user gave."""
    always = {"control-variate", "importance"}
    is_short = not process.bias and draws_in(process) <= _MOST_SOBOL_DRAWS
    if (trade.average or trade.is_basket) and goal.paths is None and is_short:
        return always | {"sobol"}
    in_pairs = goal.paths is None or (goal.paths % 2 == 0 and goal.paths >= 4)
    return always | {"antithetic"} if in_pairs else always


def _warn_of_idle(sampler: Sampler, named: set[str]) -> None:
    if "control-variate" in named and not sampler.known:
        warn_if_given("no mean is known exactly", variance_reduction="control-variate")
    if "importance" in named and not sampler.shifts:
        reason = "no outcome is known to be both rare and valuable"
        warn_if_given(reason, variance_reduction="importance")


def _mean(
    techniques: set[str],
    streams: Streams,
    scale: float,
    sampler: Sampler,
    goal: Goal,
    note: str = "",
) -> Estimate:
    """Simulate to the goal with these kinds of variance reduction, and name them."""
    if "control-variate" not in techniques:
        sampler = sampler.without_controls()
    if "importance" in techniques and sampler.shifts:
        sampler = with_importance(sampler)
    used = [words for name, words in TECHNIQUES.items() if name in techniques]
    method = ", ".join(filter(None, ["Monte Carlo", *used, note, *sampler.notes]))
    return run_to(goal, run_of(sampler, techniques, streams, scale), method)
