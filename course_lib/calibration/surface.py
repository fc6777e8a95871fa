"""A smooth surface of implied vols with no arbitrage, and its local vol."""

import math
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from course_lib import checks
from course_lib.calibration.pure_share import PureShare
from course_lib.checks import Numbers, Vector
from course_lib.contracts.contract import SAME_DATE
from course_lib.errors import CalibrationWarning, InputError, UnsupportedError, warn
from course_lib.markets.dividends import CashDividend
from course_lib.markets.market import Market
from course_lib.models.local_vol import LocalVol
from course_lib.numerics.chains import without_vol

# The skew stops steepening at about this fraction of the first expiry. Without such an
# end the local vol would be infinite today, away from the money.
_LEVELLING = 0.25
# A log-moneyness beyond this is surely a strike, handed in by mistake.
_FAR = 20


@dataclass(frozen=True, eq=False)
class VolSurface:
    """Gatheral and Jacquier's SSVI: total variance against k = ln(K/F) and time.

    With θ the total variance at the money, and z = k φ(θ), it is
    θ (1 + ρz + √((z + ρ)² + 1 - ρ²)) / 2. The limits on the parameters keep it free of
    butterfly and calendar arbitrage at every strike and time.

    Attributes
    ----------
    expiries, variances : array
        θ at each expiry, which must rise. A monotone cubic joins them.
    tilt : float
        SSVI's correlation parameter ρ, which can also be read as `rho`. It is between
        -1 and 1, and below 0 the smile slopes down.
    size, decay : float
        η and γ in the power law for φ, which is about η / θ**γ. γ is between 0 and ½,
        and η² (1 + abs(ρ)) is at most 4.
    share : optional
        Set by `fit_surface` if there are cash dividends. The parameters then describe
        the share less its dividends to come, and `vol` is still the share's own.

    Examples
    --------
    >>> surface = VolSurface([0.5, 1], [0.02, 0.04], tilt=-0.6, size=1.0, decay=0.4)
    >>> surface.vol([-0.2, 0, 0.2], 1).round(3)
    array([0.241, 0.2  , 0.167])
    """

    expiries: Vector
    variances: Vector
    tilt: float
    size: float
    decay: float
    share: PureShare | None = field(default=None, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        for name in ("expiries", "variances"):
            values = np.ravel(checks.numbers(name, getattr(self, name), above=0))
            if (
                not 0 < len(values) == np.size(self.expiries)
                or (np.diff(values) <= 0).any()
            ):
                raise InputError(
                    f"{name} must rise, with one for each expiry, got {values}"
                )
            object.__setattr__(self, name, values)
        checks.number("tilt", self.tilt, above=-1, below=1)
        checks.number("size", self.size, at_least=0, at_most=largest_size(self.tilt))
        checks.number("decay", self.decay, at_least=0, at_most=0.5)

    @property
    def rho(self) -> float:
        """SSVI's correlation parameter."""
        return self.tilt

    @cached_property
    def _at_the_money(self) -> Any:
        from scipy.interpolate import PchipInterpolator

        # Two more points at each end, on a straight line, keep the cubic straight.
        first, last = self.expiries[0], self.expiries[-1]
        times = [-first, 0, *self.expiries, 2 * last, 3 * last, 4 * last]
        ends = self.variances[-1] * np.array([2, 3, 4])
        return PchipInterpolator(times, [-self.variances[0], 0, *self.variances, *ends])

    def variance_and_slopes(self, k: Numbers, time: Numbers) -> tuple[Vector, ...]:
        """w = σ²T, its first two derivatives in k, and its derivative in time."""
        theta, theta_t = (self._at_the_money(time, order)[()] for order in (0, 1))
        shifted, gamma = theta + _LEVELLING * self.variances[0], self.decay
        phi = self.size / (shifted**gamma * (1 + theta) ** (1 - gamma))
        log_phi_slope = -gamma / shifted - (1 - gamma) / (1 + theta)
        z, rho = phi * np.asarray(k), self.rho
        root = np.sqrt((z + rho) ** 2 + 1 - rho**2)
        shape, slope = (1 + rho * z + root) / 2, (rho + (z + rho) / root) / 2
        return (
            theta * shape,
            theta * phi * slope,
            theta * phi**2 * (1 - rho**2) / (2 * root**3),
            theta_t * (shape + theta * slope * z * log_phi_slope),
        )

    def vol(self, log_moneyness: ArrayLike, expiry: ArrayLike) -> Vector:
        """The vol that `implied_vol` gives at k = ln(K/F)."""
        k = checks.numbers("log_moneyness", log_moneyness, above=-_FAR, below=_FAR)
        times = checks.numbers("expiry", expiry, above=0)
        checks.common_shape(log_moneyness=k, expiry=times)
        k = self.share.log_moneyness(k, times) if self.share else k
        vols: Vector = np.sqrt(self.variance_and_slopes(k, times)[0] / times)
        return self.share.share_vols(vols, k, times) if self.share else vols

    def local_vol(self, market: Market) -> LocalVol:
        """The local vol under which `market`'s European options have these vols.

        With cash dividends that is exact up to the last expiry, for a surface that was
        fitted in this market. Other cash dividends give a `CalibrationWarning`.
        """
        if not isinstance(market, Market):
            raise InputError(f"market must be a Market(...), got {market!r}")
        if market.has_jumps:
            raise UnsupportedError("Dupire's formula takes no jumps")
        last, own = self.expiries[-1], self.share
        fitted_with = cash_dividends(own.market, last) if own else []
        if cash_dividends(market, last) != fitted_with:
            warn(
                "the surface was not fitted with this market's cash dividends, so its "
                "local vol gives back the vols only roughly; give its vols and this "
                "market to fit_surface",
                CalibrationWarning,
            )
        share = PureShare(without_vol(market), last if own else 0.0)
        return LocalVol(partial(_local_vols, self, share))


def _local_vols(
    surface: VolSurface, share: PureShare, spots: Vector, time: float
) -> Vector:
    """Dupire's formula for X. Only the part of the share above its floor has a vol."""
    forward, floor = share.forward_and_floor(time)
    risky = np.maximum(spots - floor, 0)
    k = np.log(np.where(risky, risky / (forward - floor), 1))
    # Today the formula is 0/0, and has a limit.
    variances = dupire(k, *surface.variance_and_slopes(k, max(time, 1e-12)))
    return np.asarray(np.sqrt(variances) * risky / np.where(risky, spots, 1))


def dupire(k: Vector, w: Vector, w_k: Vector, w_kk: Vector, w_t: Vector) -> Vector:
    """The local variance, from the total variance w and its derivatives at k."""
    convexity = (1 - k * w_k / (2 * w)) ** 2 - w_k**2 * (1 / w + 1 / 4) / 4 + w_kk / 2
    return w_t / convexity


def cash_dividends(market: Market, expiry: float) -> list[CashDividend]:
    """Those that are paid up to `expiry`."""
    paid = (d for d in market.dividends if d.time * (1 - SAME_DATE) <= expiry)
    return [d for d in paid if isinstance(d, CashDividend) and d.amount]


def largest_size(rho: float) -> float:
    """The largest η at which there is no butterfly arbitrage."""
    return 2 / math.sqrt(1 + abs(rho))
