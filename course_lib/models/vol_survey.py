"""Where a local vol, known only by its values, changes abruptly in time or spot.

Grids and paths ask for the vol once a step. Several in a row could step over a day of
high vol, or misplace a jump alike, and then they would agree and all be wrong.
"""

import math
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
from numpy.polynomial import chebyshev

from course_lib.checks import Vector, warn_of_percentages
from course_lib.errors import ConvergenceError, InputError

if TYPE_CHECKING:
    from course_lib.models.local_vol import LocalVol

# The scan in time is finer than a day. A shorter event can fall between two samples.
_SAMPLES_A_YEAR, _FEWEST_SAMPLES, _MOST_SAMPLES = 400, 33, 20_000
_MOST_PERIODS = 4000
# The spots that it watches, in standard deviations, and how much each counts.
_PROBES = np.linspace(-3, 3, 25)
_WEIGHTS = np.exp(-(_PROBES**2) / 4) / np.exp(-(_PROBES**2) / 4).sum()
# A period is smooth if a polynomial misses no more than this part of the variance.
_DEGREE, _MISSED = 8, 1e-5
# A break is located to well within this fraction of the expiry.
_SAME_TIME = 1e-10
_SCANNED_SPOTS, _LEAST_STEP, SAME_SPOT = 4001, 1e-5, 1e-11
# A misplaced jump matters only on paths e^7 times as likely as those a grid leaves out.
_SLIGHT = 7.0
# A peak or dip in the spot counts if it is this part of the vol. The widths tried are
# in scanned spots, and every run has a grid that is finer than the first.
_LEAST_BUMP, _BUMP_WIDTHS = 0.02, (65, 33, 17, 9, 5, 3)

# From times to a row of variances for each.
Variances = Callable[[Vector], Vector]


def breaks_in_time(
    vol: "LocalVol", spot: float, carry: float, expiry: float
) -> tuple[float, ...]:
    """The times up to `expiry` between which the vol is smooth."""
    deviation = vol.deviation(expiry, spot)
    warn_of_percentages({"vol": float(f"{deviation / math.sqrt(expiry):.3g}")})
    probes = spot * np.exp(min(deviation or 0.1, 0.7) * _PROBES)
    probes *= np.exp(carry * expiry * np.clip(np.sign(carry) * _PROBES / 3, 0, 1))

    def variances(times: Vector) -> Vector:
        return vol.table(np.tile(probes, (len(times), 1)), times.tolist()) ** 2

    breaks: list[float] = []
    unsure, inset, total = [(0.0, expiry)], _SAME_TIME * expiry, None
    while unsure:
        start, end = unsure.pop()
        count = math.ceil(min(_SAMPLES_A_YEAR * (end - start), _MOST_SAMPLES))
        times = np.linspace(start + inset, end - inset, count + _FEWEST_SAMPLES)
        values = variances(times)
        if total is None:
            total = expiry * values.mean(axis=0)
            total += total[len(probes) // 2] + 1e-300
        weights = _WEIGHTS / total
        if (end - start) * _misfit(values) @ weights > _MISSED:
            found = _sharp_places(variances, times, values, weights * expiry)
            cuts = _apart(found, start, end, 100 * inset) or [(start + end) / 2]
            breaks += cuts
            unsure += pairwise([start, *cuts, end])
        if len(breaks) > _MOST_PERIODS:
            raise InputError(
                f"the local vol must be smooth in time but for at most {_MOST_PERIODS} "
                f"kinks and jumps, and is rough all over, as at a time of {start:g}"
            )
    return tuple(sorted(breaks))


def _misfit(values: Vector) -> Vector:
    """For each column, its mean distance from a polynomial."""
    basis = chebyshev.chebvander(np.linspace(-1, 1, len(values)), _DEGREE)
    fitted = basis @ np.linalg.lstsq(basis, values, rcond=None)[0]
    return np.asarray(abs(values - fitted).mean(axis=0))


def _apart(times: list[float], start: float, end: float, gap: float) -> list[float]:
    ordered = pairwise([start, *sorted(time for time in times if time < end - gap)])
    return [time for before, time in ordered if time > before + gap]


def _sharp_places(
    variances: Variances, times: Vector, values: Vector, weights: Vector
) -> list[float]:
    """The kinks and jumps behind the largest fourth differences."""
    rough = abs(np.diff(values, 4, axis=0)) @ weights
    found, least = [], rough.max() / 4
    while rough[i := int(rough.argmax())] > least:
        found += _closed_in(variances, times[i : i + 5], values[i : i + 5], weights)
        rough[max(i - 3, 0) : i + 4] = 0.0
    return found


def _closed_in(
    variances: Variances, times: Vector, values: Vector, weights: Vector
) -> list[float]:
    """The kink or jump among five times, if any, by halving their gaps.

    That divides a fourth difference by 1 at a jump, 2 at a kink and 16 elsewhere.
    """
    smooth = float(abs(np.diff(values, 4, axis=0))[0] @ weights) / 30
    for _ in range(40):
        middles, between = (times[:-1] + times[1:]) / 2, [1, 2, 3, 4]
        times = np.insert(times, between, middles)
        values = np.insert(values, between, variances(middles), axis=0)
        rough = abs(np.diff(values, 4, axis=0)) @ weights
        i, smooth = int(rough.argmax()), smooth / 4
        times, values = times[i : i + 5], values[i : i + 5]
        if rough[i] < smooth:
            return []
        if rough[i] < 1e-9:
            break
    return [float(times[2])]


def shape_in_spot(
    vol: "LocalVol", spot: float, carry: float, expiry: float, tail: float
) -> tuple[tuple[float, ...], float]:
    """`Model.discontinuities` and `narrowest`, within the reach of that `tail`."""

    def limits(tail: float) -> Vector:
        down, up = (vol.reach(expiry, tail, side, spot, carry) for side in (-1, 1))
        return np.array([min(carry * expiry, 0) - down, max(carry * expiry, 0) + up])

    width = max(vol.deviation(expiry, spot), 1e-8)
    low, high = np.arcsinh(limits(tail) / width)
    stretched, gap = np.linspace(low, high, _SCANNED_SPOTS, retstep=True)
    spots = spot * np.exp(width * np.sinh(stretched))
    still, awkward = set[float](), set[float]()
    widths = np.full(len(spots), math.inf)
    for start, end in pairwise([0.0, *vol.breaks, expiry]):
        times = [start + part * (end - start) for part in (0.1, 0.9)]
        scans = [vol.at(spots, time) for time in times]
        first, second = map(partial(_discontinuities, vol, spots), scans, times)
        still |= first.keys() & second.keys()
        awkward |= first.keys() ^ second.keys()
        awkward |= {place for place, lower in first.items() if carry and not lower}
        widths = np.minimum(widths, _bump_widths(np.array(scans)))
    narrowest = math.inf
    if awkward or np.isfinite(widths).any():
        low, high = spot * np.exp(limits(max(tail - _SLIGHT, 3.0)))
        awkward = {place for place in awkward if low < place < high}
        narrowest = gap * widths[(low < spots) & (spots < high)].min(initial=math.inf)
    if awkward:
        raise ConvergenceError(
            f"the local vol has a jump near a spot of {min(awkward):g} that moves "
            "with time, or that falls to 0 while the share drifts, so no grid can "
            "vouch for a tolerance; smooth the jump, or give fd.price a grid's size"
        )
    return tuple(sorted(still)), narrowest


def _bump_widths(scans: Vector) -> Vector:
    """At each spot, the narrowest window that takes half off a peak or dip in a scan.

    Opening and closing leave a slope or a single jump as it is.
    """
    from scipy.ndimage import grey_closing, grey_opening

    def flattened(size: int) -> Vector:
        filled = grey_closing(scans, (1, size), mode="nearest")
        return np.asarray(filled - grey_opening(scans, (1, size), mode="nearest"))

    widths, heights = np.full(scans.shape[1], math.inf), flattened(_BUMP_WIDTHS[0])
    if (counts := heights > _LEAST_BUMP * scans).any():
        for size in _BUMP_WIDTHS:
            widths[(counts & (flattened(size) > heights / 2)).any(axis=0)] = size
    return widths


def _discontinuities(
    vol: "LocalVol", spots: Vector, vols: Vector, time: float
) -> dict[float, float]:
    """Each jump and the lower vol beside it, by bisecting the gaps that stand out."""
    odd = abs(np.diff(vols, 3)) > _LEAST_STEP * (vols[1:-2] + vols[2:-1])
    gaps = 1 + np.flatnonzero(odd)
    ends, values = spots[[gaps, gaps + 1],], vols[[gaps, gaps + 1],]
    while ends.size and (ends[1] > ends[0] * (1 + SAME_SPOT / 100)).any():
        middles = ends.mean(axis=0)
        between = vol.at(middles, time)
        moved = abs(values - between).argmin(axis=0), np.arange(len(middles))
        ends[moved], values[moved] = middles, between
        apart = abs(values[1] - values[0]) > _LEAST_STEP * values.sum(axis=0)
        ends, values = ends[:, apart], values[:, apart]
    return dict(zip(ends[0].tolist(), values.min(axis=0).tolist(), strict=True))
