"""Model less quote, and its slope in each parameter, from one COS sum."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from course_lib.analytic.black_scholes import black_scholes
from course_lib.analytic.implied import vols_of
from course_lib.calibration.fit.parameters import decoded, with_parameters
from course_lib.calibration.quotes import nearest_europeans
from course_lib.checks import Complexes, Vector
from course_lib.errors import ConvergenceError
from course_lib.fourier.claims import Claims
from course_lib.models.model import Model
from course_lib.numerics.chains import Chain

# Prices are good to this fraction of the cheapest quote, within these fractions of the
# strike. A price of under ten times that error is too uncertain to have a vol.
_PRICE_TOL, TOL_RANGE = 1e-3, (1e-13, 1e-7)
# The step by which each searched coordinate is moved to find the exponent's slope.
STEP = 1e-6
# The slopes are differences, so a direction this much flatter is as good as level.
LEVEL = STEP


class Correction(NamedTuple):
    """From the Europeans' residuals e to the true ones, e + offsets + extra·steps·e.

    It is linear in e, and not in the parameters, so that it stays small all along a
    curved valley. The true residuals are known to within their `errors`. A row
    `is_flat` if the model puts it at its least value.
    """

    offsets: Vector
    extra: Vector
    steps: Vector
    errors: Vector
    is_flat: NDArray[np.bool_]


class Misfit:
    """The residuals at a point of the search, with their slopes from the same sum.

    They are those of the nearest Europeans, until they are given a `correction`.
    """

    def __init__(
        self, chain: Chain, quoted: str, names: list[str], roots: Vector
    ) -> None:
        self.claims = Claims(nearest_europeans(chain), chain.lenient)
        self.names, self.roots, self.count = names, roots, int(np.count_nonzero(roots))
        self.correction: Correction | None = None
        self.market, self.in_vols = chain.market, quoted == "vol"
        # A copy, since the errors are found later, when the caller's may have changed.
        self.quotes = np.broadcast_to(chain.quotes["quotes"], chain.shape).flatten()
        self.batch, self.quoted_prices = self.claims.batch, self.quotes
        self.is_out = self.batch[0] * self.claims.log_strikes > 0
        self.linear = self.claims.shares + self.claims.cash
        if self.in_vols:
            # A call and a put share a vol, and the cheaper of them keeps its digits.
            k = self.claims.log_strikes
            self.batch = np.where(k > 0, 1.0, -1.0), *self.batch[1:]
            self.linear = self.claims.units * np.expm1(-np.maximum(k, 0))
            columns = (column.tolist() for column in (*self.batch[:-1], self.quotes))
            self.quoted_prices = np.array([*map(black_scholes, *columns)])
        cheapest = np.min((self.quoted_prices / self.claims.units)[roots > 0])
        self.aim_at(float(np.clip(_PRICE_TOL * cheapest, *TOL_RANGE)))

    def aim_at(self, tol: float) -> None:
        """Set the accuracy of the prices, as a fraction of the strike."""
        self.tol, self.resolved = tol, 10 * tol * self.claims.units
        self.known: dict[bytes, tuple[Vector, Vector]] = {}

    def unresolved(self, point: Vector) -> int:
        """How many quotes that count have a model price too small to give a vol."""
        is_flat = ~self.european(point)[1].any(axis=1)
        if self.correction:
            # At its exercise value an option has a vol, however small its time value.
            is_missed = self.correction.is_flat & (abs(self.at(point)[0]) > STEP)
            is_flat = is_flat | is_missed & self.is_out
        return int(np.count_nonzero(is_flat & (self.roots > 0))) if self.in_vols else 0

    def at(self, point: Vector) -> tuple[Vector, Vector]:
        """The residuals and their slopes. NaN makes SciPy take a shorter step."""
        residuals, slopes = self.european(point)
        if self.correction and slopes.size:
            offsets, extra, steps, *_ = self.correction
            residuals = residuals + offsets + extra @ (steps @ residuals)
            slopes = slopes + extra @ (steps @ slopes)
        return residuals, slopes

    def error_at(self, point: Vector) -> float:
        """How far a typical weighted residual may be off, by the prices' own errors."""
        errors = self.tol * self.claims.units
        if self.in_vols:
            vegas = self.vegas(self.european(point)[0] + self.quotes)
            errors = errors / np.fmax(vegas, self.resolved)
        if self.correction:
            errors = errors + self.correction.errors
        return float(np.median((self.roots * errors)[self.roots > 0]))

    def idle(self, point: Vector) -> int:
        """How many quotes that count are, like the model, at their exercise value."""
        if not self.correction:
            return 0
        is_met = abs(self.at(point)[0]) <= self.correction.errors
        return int(
            np.count_nonzero(self.correction.is_flat & is_met & (self.roots > 0))
        )

    def european(self, point: Vector) -> tuple[Vector, Vector]:
        """The same as `at`, with no correction."""
        if (key := point.tobytes()) not in self.known:
            try:
                self.known[key] = self._computed(point)
            except ConvergenceError:
                self.known[key] = np.nan * self.quotes, np.empty(0)
        return self.known[key]

    def _computed(self, point: Vector) -> tuple[Vector, Vector]:
        # A step towards 0 stays inside the range of rho and of p_up.
        steps = np.where(point > 0, -STEP, STEP)
        points = point + np.vstack([0 * steps, np.diag(steps)])
        model, *moved = (
            with_parameters(self.market, decoded(self.names, x)).model() for x in points
        )

        if self.in_vols and (vol := model.constant_vol) is not None:
            slopes = vol * (np.array(self.names) == "vol")
            return vol - self.quotes, np.tile(slopes, (len(self.quotes), 1))

        def changes(_: Model, u: Complexes, t: Vector, here: Complexes) -> Complexes:
            moves = (other.exponent(u, t) - here for other in moved)
            return np.array([np.ones(len(u)), *moves])

        sums = self.claims.sums(changes, len(points), self.tol, 0, model)
        prices, slopes = sums[0] + self.linear, sums[1:].T / steps
        if not self.in_vols:
            return prices - self.quotes, slopes
        is_clear = prices > self.resolved
        floor = np.minimum(self.resolved, self.quoted_prices)
        vols = vols_of(self.batch, np.where(is_clear, prices, floor), prices.shape)
        vegas = np.where(is_clear, self.vegas(vols), np.inf)
        return vols - self.quotes, slopes / vegas[:, None]

    def vegas(self, vols: Vector) -> Vector:
        k, root = self.claims.log_strikes, np.sqrt(self.batch[3])
        with np.errstate(all="ignore"):  # a price that is not clear may have no vol
            d2 = -k / (vols * root) - vols * root / 2
            bell = np.exp(-d2 * d2 / 2) / math.sqrt(math.tau)
        return np.asarray(self.claims.units * root * bell)

    def residuals(self, point: Vector) -> Vector:
        return self.roots * self.at(point)[0]

    def slopes(self, point: Vector) -> Vector:
        return self.roots[:, None] * self.at(point)[1]
