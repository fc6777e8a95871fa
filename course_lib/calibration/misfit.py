"""Model less quote, and its slope in each parameter, from one COS sum."""

import math

import numpy as np

from course_lib.analytic.black_scholes import black_scholes
from course_lib.analytic.implied import vols_of
from course_lib.calibration.parameters import decoded, with_parameters
from course_lib.calibration.quotes import europeans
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


class Misfit:
    """The residuals at a point of the search, with their slopes from the same sum."""

    def __init__(
        self, chain: Chain, quoted: str, names: list[str], roots: Vector
    ) -> None:
        self.claims = Claims(europeans(chain), chain.lenient)
        self.names, self.roots = names, roots
        self.market, self.in_vols = chain.market, quoted == "vol"
        self.quotes = np.broadcast_to(chain.quotes["quotes"], chain.shape).ravel()
        self.batch, self.quoted_prices = self.claims.batch, self.quotes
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
        self._known: dict[bytes, tuple[Vector, Vector]] = {}

    def unresolved(self, point: Vector) -> int:
        """How many quotes that count have a model price too small to give a vol."""
        is_flat = ~self.at(point)[1].any(axis=1)
        return int(np.count_nonzero(is_flat & (self.roots > 0))) if self.in_vols else 0

    def at(self, point: Vector) -> tuple[Vector, Vector]:
        """The residuals and their slopes. NaN makes SciPy take a shorter step."""
        if (key := point.tobytes()) not in self._known:
            try:
                self._known[key] = self._computed(point)
            except ConvergenceError:
                self._known[key] = np.nan * self.quotes, np.empty(0)
        return self._known[key]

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
        k, root = self.claims.log_strikes, np.sqrt(self.batch[3])
        with np.errstate(all="ignore"):  # a price that is not clear may have no vol
            d2 = -k / (vols * root) - vols * root / 2
        vegas = self.claims.units * root * np.exp(-d2 * d2 / 2) / math.sqrt(math.tau)
        return vols - self.quotes, slopes / np.where(is_clear, vegas, np.inf)[:, None]

    def residuals(self, point: Vector) -> Vector:
        return self.roots * self.at(point)[0]

    def slopes(self, point: Vector) -> Vector:
        return self.roots[:, None] * self.at(point)[1]
