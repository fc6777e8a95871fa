"""Each expiry's forward, from put-call parity near the money."""

from typing import Any, NamedTuple

import numpy as np

from course_lib.analytic.implied import vols_of
from course_lib.calibration.chain.quotes import Quotes
from course_lib.checks import Vector
from course_lib.trade.trade import Trade

# How many strikes vote on a forward.
_VOTERS = 9
# A discount factor is in doubt by so much, which counts against a far strike.
_DISCOUNT_ERROR = 0.01
# The least slope in the forward that a call less a put is credited with.
_FLATTEST = 0.1
# No forward is known more finely than this part of it.
_FINEST = 1e-5


class Forward(NamedTuple):
    """That of one expiry, with how far it may move and still suit the quotes."""

    expiry: float
    value: float
    leeway: float


def voters(quotes: Quotes, trade: Trade) -> Quotes:
    """For each expiry, calls and puts with narrow spreads near the money."""
    chosen = []
    for expiry in np.unique(quotes.expiry):
        rows = np.flatnonzero((quotes.expiry == expiry) & (quotes.bid > 0))
        rows = rows[quotes.half_spread[rows].argsort()]
        calls, puts = rows[quotes.sign[rows] > 0], rows[quotes.sign[rows] < 0]
        strikes, i, j = np.intersect1d(
            quotes.strike[calls], quotes.strike[puts], return_indices=True
        )
        if len(strikes):
            pairs = np.array([calls[i], puts[j]])
            votes, doubts = _votes(quotes, pairs, trade.discount(expiry))
            doubts += _DISCOUNT_ERROR * abs(strikes - np.median(votes))
            chosen += pairs[:, doubts.argsort()[:_VOTERS]].ravel().tolist()
        elif len(calls) and len(puts) and len(rows) > 4:
            middle = (quotes.strike[calls].min() + quotes.strike[puts].max()) / 2
            nearest = abs(quotes.strike[rows] - middle).argsort()
            chosen += rows[nearest[:_VOTERS]].tolist()
    return quotes.where(np.array(chosen, int))


def implied_forwards(quotes: Quotes, responses: Vector, trade: Trade) -> list[Forward]:
    """From the `voters`, less the premiums that they have in the `trade`'s market.

    `responses` are those premiums' slopes in the prepaid forward.
    """
    found = []
    for expiry in np.unique(quotes.expiry).tolist():
        rows, discount = quotes.expiry == expiry, trade.discount(expiry)
        calls, puts = (np.flatnonzero(rows & (quotes.sign == s)) for s in (1, -1))
        if np.array_equal(quotes.strike[calls], quotes.strike[puts]):
            votes, doubts = _votes(quotes, np.array([calls, puts]), discount)
            now = trade.forward(expiry)
            # One very narrow spread must not outvote the rest.
            doubts = np.maximum(doubts, max(np.median(doubts) / 2, _FINEST * now))
            # A pair whose premiums make up for any forward only repeats the model's.
            slopes = np.clip(1 + responses[calls] - responses[puts], _FLATTEST, 1.0)
            change = slopes.max() * _consensus((votes - now) / slopes, doubts / slopes)
            found.append(Forward(expiry, now + change, float(doubts.min() / 2)))
        elif len(calls) and len(puts):
            own = quotes.where(rows)
            leeway = max(np.median(own.half_spread), _FINEST * own.strike[0])
            found.append(Forward(expiry, _joining_forward(own, discount), leeway))
    return found


def _votes(quotes: Quotes, pairs: Any, discount: float) -> tuple[Vector, Vector]:
    """F = K + (C - P) / D at each strike, and how far off the spreads let it be."""
    call, put = quotes.mid[pairs]
    doubts = quotes.half_spread[pairs].sum(axis=0) / discount
    return quotes.strike[pairs[0]] + (call - put) / discount, doubts


def _consensus(votes: Vector, doubts: Vector) -> float:
    """The weighted mean of the votes that agree with their median."""
    misses = abs(votes - np.median(votes))
    agree = misses <= np.maximum(doubts + np.median(doubts), np.median(misses))
    return float(np.average(votes[agree], weights=doubts[agree] ** -2))


def _joining_forward(quotes: Quotes, discount: float) -> float:
    """If no strike has both, that at which the puts' smile runs on into the calls'."""
    from scipy.optimize import minimize_scalar

    powers = np.vander(np.log(quotes.strike / quotes.strike.mean()), 3)

    def misfit(forward: float) -> float:
        terms = quotes.sign, forward, quotes.strike, 1.0, 0.0, 0.0, 0.0
        vols = np.nan_to_num(vols_of(terms, quotes.mid / discount, quotes.mid.shape))
        smile = powers @ np.linalg.lstsq(powers, vols)[0]
        return float(abs(vols - smile).sum())

    # No option is worth less than the forward contract that it can turn into.
    limits = quotes.strike + quotes.sign * quotes.mid / discount
    ends = sorted([limits[quotes.sign < 0].max(), limits[quotes.sign > 0].min()])
    return float(minimize_scalar(misfit, bounds=ends, options={"xatol": 1e-9}).x)
