"""What `calibrate` returns."""

import math
from dataclasses import dataclass
from typing import Any

from course_lib.calibration.fit.parameters import Parameters
from course_lib.calibration.fit.uncertainty import (
    Intervals,
    Uncertainty,
    two_errors_about,
)
from course_lib.checks import Vector
from course_lib.errors import CalibrationWarning, warn
from course_lib.markets.market import Market

_PATTERN = "residuals are a pattern and not noise, so the errors may be far too small"


@dataclass(frozen=True, repr=False, eq=False)
class Fit:
    """What `calibrate` found.

    The `std_errors` and `intervals` take more fits, so they are found when first read
    or printed. Both suppose that the residuals are independent noise. If those are
    plainly a pattern, the errors are the textbook's, from s²(JᵀJ)⁻¹, and reading them
    gives a `CalibrationWarning`.

    Attributes
    ----------
    market : Market
        The market handed in, with the fitted parameters, ready for other contracts. A
        column with one value has become a number. For Europeans with no cash dividends,
        a rate or yield for each expiry has become a `Curve`. Any other column is kept,
        with a warning, since nothing else would give the same prices.
    residuals : array
        Model less quote, in the units of the quotes. NaN for a quote left out.
    parameters, std_errors : dict
        Each fitted parameter, and its standard error: half the way to the far end of
        its interval. With many quotes and little noise that is the textbook's. It is
        infinite if the quotes do not determine the parameter.
    correlation : array
        From (JᵀJ)⁻¹, in the same order. An entry near ±1 marks a flat valley.
    sum_of_squares : float
        The weighted sum that was minimised.
    quotes_used : int
        How many quotes are not missing and have a weight above 0.
    rms_error : float
        The RMSE: the root of the weighted mean of the squared residuals.
    converged : bool
    on_bounds : tuple of str
        The parameters that stopped at an end of their range.
    """

    market: Market
    residuals: Vector
    parameters: Parameters
    std_errors: Parameters
    correlation: Vector
    sum_of_squares: float
    quotes_used: int
    rms_error: float
    converged: bool
    on_bounds: tuple[str, ...]

    @property
    def intervals(self) -> Intervals:
        """A 95% interval for each parameter.

        It holds the values at which, with the rest refitted, the sum of squares has
        risen by no more than noise would explain. It allows for few quotes, and for
        some being noisier than others. A `Fit` that was given its errors, as by
        `dataclasses.replace`, has two of them on each side instead.
        """
        return self._errors_and_intervals(warns=True)[1]

    @property
    def has_pattern(self) -> bool:
        """Whether `calibrate` found that neighbouring quotes err to the same side."""
        given = vars(self)["std_errors"]
        return isinstance(given, Uncertainty) and given.has_pattern

    def _errors_and_intervals(self, warns: bool) -> tuple[Parameters, Intervals]:
        if warns and self.has_pattern:
            warn(
                f"the {_PATTERN}; the model may not suit the quotes", CalibrationWarning
            )
        if isinstance(given := vars(self)["std_errors"], Uncertainty):
            return given.errors_and_intervals()
        return given, two_errors_about(self.parameters, given)

    def __repr__(self) -> str:
        errors, intervals = self._errors_and_intervals(warns=False)
        lines = [
            f"{self.market.model_name} fitted to {self.quotes_used} quotes, with a "
            f"root mean square error of {self.rms_error:.3g}"
            + ", and not converged"
            * (not self.converged)
        ]
        for name, value in self.parameters.items():
            (low, high), error = intervals[name], errors[name]
            is_lopsided = min(high - value, value - low) < error
            lines.append(
                f"  {name} = {value:.4g} ± {error:.2g}"
                + f" (from {low:.3g} to {high:.3g})" * is_lopsided
                + " (on its bound)" * (name in self.on_bounds)
            )
        if self.has_pattern:
            lines.append(f"The {_PATTERN}.")
        if lost := [name for name, error in errors.items() if error == math.inf]:
            lines.append(f"The quotes do not determine {', '.join(lost)}.")
        return "\n".join(lines)


def _read_errors(fit: Fit) -> Parameters:
    return fit._errors_and_intervals(warns=True)[0]


def _keep_errors(fit: Fit, given: Any) -> None:
    vars(fit)["std_errors"] = given


# The field holds a dict, or an `Uncertainty` that will find one. In the body of the
# class, the dataclass would take this property for the field's default.
Fit.std_errors = property(_read_errors, _keep_errors)  # type: ignore[assignment]
