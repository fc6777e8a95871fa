"""From quotes to a forward, a model, a surface or a local vol."""

from course_lib.calibration.fit import Fit, calibrate
from course_lib.calibration.forward import forward_prices
from course_lib.calibration.model_free import implied_forward, model_free_variance
from course_lib.calibration.reading.chain import read_chain
from course_lib.calibration.surface import FittedSurface, VolSurface, fit_surface

__all__ = [
    "Fit",
    "FittedSurface",
    "VolSurface",
    "calibrate",
    "fit_surface",
    "forward_prices",
    "implied_forward",
    "model_free_variance",
    "read_chain",
]
