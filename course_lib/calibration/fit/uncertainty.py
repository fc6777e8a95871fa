"""How far the parameters could be from the fitted ones, and still suit the quotes.

The covariance s²(JᵀJ)⁻¹ takes the valley for a parabola. Where the quotes say little
it is no such thing. So each parameter is moved, with the rest refitted, until the sum
of squares has risen by more than noise would explain: Bates and Watts's profile.
"""

import math

import numpy as np

from course_lib.calibration.fit.misfit import LEVEL, Misfit
from course_lib.calibration.fit.parameters import LINEAR, Parameters, decoded, domains
from course_lib.calibration.fit.valley import Valley
from course_lib.checks import Vector

# The chance that a normal variable is below two standard deviations.
_TWO_SIGMAS = (1 + math.erf(math.sqrt(2))) / 2
# The most often that noise may be taken for a pattern.
_SELDOM = 0.01

Intervals = dict[str, tuple[float, float]]


class Uncertainty:
    """At the best `point` of a search. The walks are left until they are needed."""

    def __init__(self, misfit: Misfit, point: Vector) -> None:
        from scipy.special import stdtrit

        residuals, slopes = misfit.residuals(point), misfit.slopes(point)
        shapes, sizes, directions = np.linalg.svd(slopes, full_matrices=False)
        level = sizes <= LEVEL * sizes[0]
        shapes, moves = shapes[:, ~level], directions[~level].T / sizes[~level]
        is_lost = (abs(directions[level]) > 1e-3).any(axis=0)
        spread = np.sqrt(np.diag(covariance := moves @ moves.T))
        with np.errstate(invalid="ignore"):
            self.correlation: Vector = covariance / np.outer(spread, spread)
        # A quote that is at its exercise value is no sample of the noise.
        spare = misfit.count - misfit.idle(point) - len(point)
        noise = math.sqrt(residuals @ residuals / max(spare, 1))
        least = misfit.error_at(point)
        self.has_pattern = noise > least and _has_pattern(misfit, residuals)
        self._found = found = decoded(misfit.names, point)
        self._valley: Valley | None = None
        if self.has_pattern or spare <= 0:
            # No interval can be trusted, so the parabola's will do.
            errors = noise * spread * [1 if n in LINEAR else found[n] for n in found]
            errors[is_lost | (spare <= 0)] = math.inf
            self._errors = dict(zip(found, errors.tolist(), strict=True))
            self._intervals = two_errors_about(found, self._errors)
        else:
            noises = np.fmax(_own_noises(residuals, shapes, moves), noise)
            # The prices' own errors may all lean one way, and then do not average out.
            bias = least * math.sqrt(misfit.count)
            limits = np.hypot(stdtrit(spare, _TWO_SIGMAS) * noises, bias)
            leans = covariance + np.diag(is_lost / limits**2)
            self._valley = Valley(misfit, point, limits, leans)

    def errors_and_intervals(self) -> tuple[Parameters, Intervals]:
        if self._valley:
            found, whole = self._found, domains(self._found)
            ends = np.clip(
                [[*decoded(found, end).values()] for end in self._valley.ends()], *whole
            )
            errors = abs(ends - [*found.values()]).max(axis=0) / 2
            errors[(ends == whole).all(axis=0)] = math.inf
            self._errors = dict(zip(found, errors.tolist(), strict=True))
            self._intervals, self._valley = _by_name(found, ends), None
        return self._errors, self._intervals


def two_errors_about(found: Parameters, errors: Parameters) -> Intervals:
    """As far as the model allows."""
    ends = [[found[n] + side * errors[n] for n in found] for side in (-2, 2)]
    return _by_name(found, np.clip(ends, *domains(found)))


def _by_name(found: Parameters, ends: Vector) -> Intervals:
    return dict(zip(found, zip(*ends.tolist(), strict=True), strict=True))


def _own_noises(residuals: Vector, shapes: Vector, moves: Vector) -> Vector:
    """For each parameter, the noise in the quotes that it leans on.

    Each squared residual is scaled up by what the fit has absorbed of it, as in
    MacKinnon and White's HC2. Few quotes may count here, and be calm by luck, so it
    only ever raises the estimate from all the quotes.
    """
    pulls = (moves @ shapes.T) ** 2
    variances = residuals**2 / np.maximum(1 - np.sum(shapes**2, axis=1), LEVEL)
    with np.errstate(invalid="ignore"):
        return np.asarray(np.sqrt(pulls @ variances / pulls.sum(axis=1)))


def _has_pattern(misfit: Misfit, residuals: Vector) -> bool:
    """Whether neighbouring strikes err to the same side too often for noise."""
    from scipy.special import bdtr

    order = np.lexsort((misfit.claims.log_strikes, expiries := misfit.batch[3]))
    order = order[residuals[order] != 0]
    changes, is_pair = np.diff(residuals[order] > 0), np.diff(expiries[order]) == 0
    # With one strike for each expiry, the neighbours are in time.
    changes = changes[is_pair] if is_pair.any() else changes
    return bool(bdtr(changes.sum(), len(changes), 0.5) < _SELDOM)
