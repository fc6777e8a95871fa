"""From quotes to a forward, a model, a surface or a local vol."""

from course_lib.calibration.chain.fit import ChainFit, fit_chain
from course_lib.calibration.fit import Fit, calibrate
from course_lib.calibration.forward import forward_prices
from course_lib.calibration.model_free import model_free_variance
from course_lib.calibration.parity import implied_forward
from course_lib.calibration.reading.chain import read_chain
from course_lib.calibration.surface import VolSurface
from course_lib.calibration.surface_fit import FittedSurface, fit_surface

__all__ = [
    "ChainFit",
    "Fit",
    "FittedSurface",
    "VolSurface",
    "calibrate",
    "fit_chain",
    "fit_surface",
    "forward_prices",
    "implied_forward",
    "model_free_variance",
    "read_chain",
]
