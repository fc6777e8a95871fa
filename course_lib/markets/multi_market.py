"""The market for several shares."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from course_lib import checks
from course_lib.checks import Checked, Numbers, Vector
from course_lib.errors import InputError
from course_lib.markets.curves import Curve
from course_lib.models.lognormal_shares import LognormalShares

# A correlation that was computed can be this far from what it should be.
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class MultiMarket(Checked):
    """Several lognormal shares, and a bank account.

    Parameters
    ----------
    spots : sequence of float
    rate : float or Curve
    vols, dividend_yields : float or sequence of float
        One for each share, or one for all. A yield may be a `Curve`.
    correlation : float or matrix
        Of the shares' Brownian motions. One number stands for every pair. The matrix
        may be singular, as it is with a correlation of 1 or -1.

    Examples
    --------
    >>> MultiMarket([100, 90], rate=0.03, vols=0.2, correlation=0.5).correlation
    array([[1. , 0.5],
           [0.5, 1. ]])
    """

    spots: ArrayLike
    rate: float | Curve
    vols: ArrayLike
    correlation: ArrayLike
    dividend_yields: ArrayLike | Curve | Sequence[float | Curve] = 0.0

    def __post_init__(self) -> None:
        spots = checks.listed("spots", self.spots, checks.BY_SHARE, above=0)
        annual: dict[str, Numbers] = {
            "vols": checks.for_each("vols", self.vols, len(spots), at_least=0)
        }
        if not isinstance(self.rate, Curve):
            annual["rate"] = checks.number("rate", self.rate)
        yields: Any = self.dividend_yields
        given = [yields] * len(spots) if isinstance(yields, Curve) else yields
        has_curves = isinstance(given, list | tuple) and Curve in map(type, given)
        flat = (
            [0.0 if isinstance(x, Curve) else x for x in given] if has_curves else given
        )
        annual["dividend_yields"] = checks.for_each("dividend_yields", flat, len(spots))
        self._store(
            spots=spots, correlation=_matrix(self.correlation, len(spots)), **annual
        )
        if has_curves:
            self._store(dividend_yields=tuple(given))
        checks.warn_of_percentages(annual)

    def model(self) -> LognormalShares:
        """How the shares move about their forward prices."""
        return LognormalShares(np.asarray(self.vols), np.asarray(self.correlation))


def _matrix(value: object, count: int) -> Vector:
    """Check a correlation matrix, and name the entry or eigenvalue at fault."""
    limit = 1 + _ROUNDING
    given = checks.numbers("correlation", value, at_least=-limit, at_most=limit)
    if np.shape(given) not in ((), (count, count)):
        raise InputError(
            f"correlation must be one number or a {count} × {count} matrix, got the "
            f"shape {np.shape(given)}"
        )
    own = np.eye(count, dtype=bool)
    matrix = np.asarray(given) if np.ndim(given) else np.where(own, 1.0, given)
    for i, j in np.argwhere(own & (matrix < 1 - _ROUNDING)):
        raise InputError(f"correlation[{i}, {j}] must be 1, got {matrix[i, j]}")
    for i, j in np.argwhere(np.abs(matrix - matrix.T) > _ROUNDING):
        raise InputError(
            f"correlation must be symmetric, but [{i}, {j}] is {matrix[i, j]} and "
            f"[{j}, {i}] is {matrix[j, i]}"
        )
    matrix = np.where(own, 1.0, np.clip((matrix + matrix.T) / 2, -1, 1))
    if (least := np.linalg.eigvalsh(matrix)[0]) < -_ROUNDING * count:
        raise InputError(
            f"correlation must be positive semi-definite, but has the eigenvalue "
            f"{least:.3g}: some portfolio of the shares would have a negative variance"
        )
    matrix.flags.writeable = False
    return matrix
