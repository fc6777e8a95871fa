"""The functions of the share prices on which the value of holding is regressed."""

from collections.abc import Callable
from itertools import combinations_with_replacement

import numpy as np

from course_lib import checks
from course_lib.checks import Vector
from course_lib.errors import InputError, warn_if_given
from course_lib.mc.early.exercise_dates import NO_DECISIONS, Schedule
from course_lib.mc.steps import share_of
from course_lib.numerics.holdings import Holdings
from course_lib.trade.trade import Trade

# From the states of some paths to one row of values for each function.
Basis = Callable[[Vector], Vector]

# A cash dividend can leave a share at zero, which has no logarithm.
_SMALLEST_RATIO = 1e-8
_LARGEST_DEGREE, _LARGEST_FOR_BASKETS = 20, 8
# The work of a fit grows as the square of the number of pieces.
_MOST_CUTS = 4
# A basket's products are among so many leading features, and so many more enter alone.
_LEADING, _FOLLOWING = 3, 7
DEFAULT_BASIS = "log-powers"


def powers(ratio: Vector, degree: int) -> Vector:
    """1, y, ..., y^degree, where y = S/K - 1."""
    rows, y = np.ones((degree + 1, len(ratio))), ratio - 1
    for j in range(degree):
        np.multiply(rows[j], y, out=rows[j + 1])
    return rows


def log_powers(ratio: Vector, degree: int) -> Vector:
    """1, x, ..., x^degree for x = ln(S/K), and S/K, which serves deep in the money."""
    rows = powers(1 + np.log(np.maximum(ratio, _SMALLEST_RATIO)), degree + 1)
    rows[-1] = ratio
    return rows


def laguerre(ratio: Vector, degree: int) -> Vector:
    """1, and the first `degree` Laguerre polynomials times exp(-S/2K)."""
    polynomials = np.polynomial.laguerre.lagvander(ratio, degree - 1).T
    weighted = polynomials * np.exp(-ratio / 2)
    return np.vstack([np.ones(len(ratio)), weighted])


BASES: dict[str, Callable[[Vector, int], Vector]] = {
    "powers": powers,
    "log-powers": log_powers,
    "laguerre": laguerre,
}


def basis_of(basis: object, degree: object, schedule: Schedule) -> Basis:
    """Check a basis: a name with a degree, or a function that returns a list."""
    trade = schedule.trade
    if schedule.expiry and not schedule.decisions:
        given = None if basis == DEFAULT_BASIS else basis
        warn_if_given(NO_DECISIONS, basis=given, degree=degree)
    if callable(basis):
        if degree is not None:
            raise InputError(
                "degree is for a named basis, not for a function; got "
                f"degree={degree!r}"
            )
        weights = Holdings.of(trade).payoff.weights if trade.is_basket else 1.0
        return lambda states: _users_rows(basis, weights * states)
    if trade.is_basket and basis != DEFAULT_BASIS:
        raise InputError(
            "for a Basket, give either a degree or a basis that is a function of the "
            f"weighted share prices, one column each; got basis={basis!r}"
        )
    family = BASES[checks.choice("basis", basis, BASES)]
    top = 3 if degree is None else checks.count("degree", degree)
    largest = _LARGEST_FOR_BASKETS if trade.is_basket else _LARGEST_DEGREE
    checks.number("degree", top, at_most=largest)
    if trade.is_basket:
        return _basket_basis(trade, top)
    points = trade.payoff.breakpoints or (trade.spot or 1.0,)
    cuts = points[:: -(-len(points) // _MOST_CUTS)]

    def functions(states: Vector) -> Vector:
        shares = share_of(states)
        rows = family(shares / cuts[len(cuts) // 2], top)
        if not trade.payoff.direction:
            # No one polynomial suits both sides of a kink, so each piece has its own.
            piece = np.searchsorted(cuts, shares)
            rows = np.vstack([rows * (piece == i) for i in range(len(cuts) + 1)])
        if np.ndim(schedule.process.start):
            # The model's further factors enter alone, squared, and times the share.
            factors = np.atleast_2d(states.T)[1:]
            rows = np.vstack([rows, factors, factors**2, factors * shares / cuts[0]])
        return rows

    return functions


def _basket_basis(trade: Trade, degree: int) -> Basis:
    """Polynomials in the leading features, and a few terms in the next."""
    payoff, vols, *_ = Holdings.of(trade)
    moves = payoff.holdings(trade.spot) * vols
    used, scale = min(len(moves), _LEADING + _FOLLOWING), trade.scale
    liveliest = np.argsort(-np.abs(moves))[: used - 1]
    terms: list[tuple[int, ...]] = [()]
    for power in range(1, degree + 1):
        terms += combinations_with_replacement(range(min(used, _LEADING)), power)
    for i in range(_LEADING, used):
        terms += [(i,), (i, i), (i, 0)] if degree > 1 else [(i,)]
    # Each term is an earlier one times a feature.
    recipe = [(terms.index(term[:-1]), term[-1]) for term in terms[1:]]

    def features(states: Vector) -> Vector:
        """What matters most first: the best holding, or else their sum."""
        holdings = payoff.holdings(states)
        if payoff.on == "sum":
            return np.vstack([holdings.sum(axis=0), holdings[liveliest]])
        return (
            _highest(holdings, used)
            if payoff.on == "max"
            else -_highest(-holdings, used)
        )

    centres = features(trade.spot[None, :])

    def functions(states: Vector) -> Vector:
        leading = (features(states) - centres) / scale
        rows = np.empty((len(terms), len(states)))
        rows[0] = 1.0
        for row, (earlier, feature) in zip(rows[1:], recipe, strict=True):
            np.multiply(rows[earlier], leading[feature], out=row)
        return rows

    return functions


def _highest(rows: Vector, count: int) -> Vector:
    """Each column's highest values, in order. `np.sort` takes one column at a time."""
    ranked: list[Vector] = []
    for row in rows:
        for i, leader in enumerate(ranked):
            ranked[i], row = np.maximum(leader, row), np.minimum(leader, row)
        ranked = [*ranked, row][:count]
    return np.array(ranked)


def _users_rows(basis: Basis, states: Vector) -> Vector:
    if not len(states):
        return np.empty((1, 0))
    returned = basis(states)
    try:
        rows = np.array(
            [np.broadcast_to(row, len(states)) for row in returned], dtype=float
        )
    except (TypeError, ValueError):
        rows = np.empty(0)
    if (
        rows.ndim != 2
        or not np.isfinite(rows).all()
        or getattr(returned, "ndim", 2) != 2
    ):
        raise InputError(
            "basis must return a list of functions' values, each a finite number or "
            f"an array with one for each of the {len(states)} paths, such as [1, "
            "shares, shares**2]"
        )
    return rows
