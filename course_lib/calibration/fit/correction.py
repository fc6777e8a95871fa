"""Fits to American options and under cash dividends, by defect correction.

The search sees only the nearest Europeans, which are cheap. Between searches the true
contracts are priced, and each European is corrected so that it agrees with its own, in
value and in slope. This is Echeverría and Hemker's manifold mapping.
"""

import math
from typing import Any

import numpy as np

from course_lib.analytic.black_scholes import black_scholes
from course_lib.analytic.implied import vols_of
from course_lib.calibration.fit.misfit import Correction, Misfit
from course_lib.calibration.fit.parameters import RANGES, Parameters, decoded
from course_lib.calibration.fit.search import best_fit
from course_lib.calibration.fit.true_quotes import ROUGH, Row, coarse_gaps, rows_of
from course_lib.checks import Vector
from course_lib.numerics.chains import Chain
from course_lib.numerics.workload import Progress

MOST_ROUNDS = 15
# No price is finer than this part of the money involved, `price`'s default on a plane.
_FINEST = 1e-5
# The prices' errors are kept within this part of a typical residual, and the fit ends
# within this part of a standard error of the best.
_SMALL = 0.05
# The step for the correction's slopes, and how far from there they still serve.
_STEP, _NEARBY = 0.02, 0.25
# A direction this much flatter than the steepest is lost in the coarse grids' errors.
_LOST = 1e-4


def corrected_fit(
    misfit: Misfit, chain: Chain, start: Parameters, others: list[Parameters]
) -> tuple[Any, Vector, bool]:
    """The last search, the point that was last priced, and whether the two agree."""
    rows = rows_of(chain)
    with Progress(0, "prices") as progress:
        _guess_correction(misfit, rows, progress)
        return _settle(misfit, rows, best_fit(misfit, start, others), others, progress)


def _guess_correction(misfit: Misfit, rows: list[Row], progress: Progress) -> None:
    """Begin with the gap under Black-Scholes, which for vols is none."""
    if misfit.in_vols:
        return
    vols = vols_of(misfit.batch, misfit.quotes, misfit.quotes.shape)
    # Early exercise adds to a quote's vol, so the lower ones are nearer the truth.
    vols = vols[(vols > 0) & (misfit.roots > 0)]
    vol = float(np.quantile(vols, 0.25)) if len(vols) else RANGES["vol"][2]
    progress.total += len(rows)
    gaps, none = np.zeros(len(rows)), np.zeros((len(rows), 0))
    europeans = map(black_scholes, *misfit.batch[:-1], np.full(len(rows), vol))
    for i, european in enumerate(europeans):
        gaps[i] = float(rows[i].at_vol(vol, ROUGH)) - european
        progress.advance(1)
    misfit.correction = Correction(gaps, none, none.T, 0 * gaps, np.isnan(gaps))


def _settle(
    misfit: Misfit,
    rows: list[Row],
    best: Any,
    others: list[Parameters],
    progress: Progress,
) -> tuple[Any, Vector, bool]:
    """Correct and search in turn, until a search hardly moves."""
    scales = np.array([row.trade({}).scale for row in rows])
    accuracies, point, sloped_at = np.full(len(rows), ROUGH), best.x, best.x + np.inf
    is_far = True
    for _ in range(MOST_ROUNDS):
        last, point = point, best.x
        residuals, errors, vegas = _verdicts(misfit, rows, point, accuracies, progress)
        if is_far and abs(point - sloped_at).max() > _NEARBY:
            sloped_at, slopes = point, _slopes(misfit, rows, point, vegas, progress)
        else:
            slopes = _learnt(misfit, last, point, residuals)
        (extra, steps), here = slopes, misfit.european(point)[0]
        offsets = residuals - here - extra @ (steps @ here)
        misfit.correction = Correction(offsets, extra, steps, errors, vegas == 0)

        best = best_fit(misfit, decoded(misfit.names, point), others)
        left = misfit.residuals(best.x)
        moves = left - misfit.residuals(point)
        noise = math.hypot(*left) / misfit.count**0.5
        slacks = np.maximum(
            max(_SMALL * noise, misfit.error_at(point)), misfit.roots * errors
        )
        # Each price's accuracy, for each unit of weighted residual.
        with np.errstate(all="ignore"):
            units = _SMALL * (vegas if misfit.in_vols else 1) / (misfit.roots * scales)
        is_fine = (accuracies <= 2 * _held(units * noise)).all()
        if is_fine and math.hypot(*moves / slacks) <= 1:
            return best, point, True
        move = math.hypot(*moves)
        accuracies = np.minimum(accuracies, _held(units * max(noise, move)))
        is_far = move > 2 * noise
    return best, point, False


def _held(accuracies: Vector) -> Vector:
    """Between the finest and the roughest. NaN, from a row with no weight, is rough."""
    return np.fmin(np.maximum(accuracies, _FINEST), ROUGH)


def _verdicts(
    misfit: Misfit,
    rows: list[Row],
    point: Vector,
    accuracies: Vector,
    progress: Progress,
) -> Vector:
    """The fields of each row's `Verdict`, as columns."""
    parameters, found = decoded(misfit.names, point), []
    progress.total += len(rows)
    for row, accuracy in zip(rows, accuracies.tolist(), strict=True):
        found.append(row.verdict(parameters, accuracy, misfit.in_vols))
        progress.advance(1)
    return np.transpose(found)


def _slopes(
    misfit: Misfit, rows: list[Row], point: Vector, vegas: Vector, progress: Progress
) -> tuple[Vector, Vector]:
    """A correction's `extra` and `steps`, from a small step in each parameter."""
    points = point + np.vstack([0 * point, np.diag(np.where(point > 0, -_STEP, _STEP))])
    here, *moved = (misfit.european(x)[0] for x in points)
    gaps = coarse_gaps(rows, [decoded(misfit.names, x) for x in points], progress)
    moves = np.transpose(moved - here)
    own = misfit.vegas(here + misfit.quotes) if misfit.in_vols else np.ones(len(here))
    # Beside the exercise boundary a vol's slope is 0 / 0, and a coarse grid's is noise.
    divisors = np.where(vegas > 0, np.maximum(vegas, own / 10), np.inf)[:, None]
    true_moves = (own[:, None] * moves + gaps[:, 1:] - gaps[:, :1]) / divisors
    steps = np.linalg.pinv(misfit.roots[:, None] * moves, _LOST) * misfit.roots
    return true_moves - moves, steps


def _learnt(
    misfit: Misfit, last: Vector, point: Vector, residuals: Vector
) -> tuple[Vector, Vector]:
    """The same, changed by Broyden's update so as to have foreseen these residuals."""
    assert misfit.correction
    extra, steps, weights = *misfit.correction[1:3], misfit.roots**2
    move = misfit.european(point)[0] - misfit.european(last)[0]
    # A move no larger than the prices' errors teaches nothing.
    step = weights * move / (weights @ move**2 + misfit.error_at(last) ** 2)
    surprise = residuals - misfit.at(point)[0]
    return np.column_stack([extra, surprise]), np.vstack([steps, step])
