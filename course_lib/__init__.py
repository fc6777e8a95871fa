"""Option prices by closed forms, transforms, grids, trees and simulation."""

from course_lib import analytic, fd, fourier, integral, mc, trees
from course_lib import old_paths as old_paths
from course_lib.calibration import Fit, calibrate
from course_lib.contracts.barriers import Barrier, DoubleBarrier
from course_lib.contracts.baskets import Basket
from course_lib.contracts.options import American, Bermudan, Custom, Digital, European
from course_lib.contracts.path_dependent import Asian, Lookback
from course_lib.errors import (
    AlignmentWarning,
    CalibrationWarning,
    ConvergenceError,
    IgnoredSettingWarning,
    InputError,
    StabilityWarning,
    UnitsWarning,
    UnsupportedError,
)
from course_lib.markets.curves import Curve
from course_lib.markets.dividends import CashDividend, ProportionalDividend
from course_lib.markets.market import Market
from course_lib.markets.multi_market import MultiMarket
from course_lib.models.heston import Heston
from course_lib.models.jumps import KouJumps, MertonJumps
from course_lib.models.local_vol import LocalVol
from course_lib.pricing.diagnosis import why_nan
from course_lib.pricing.implied import implied_vol
from course_lib.pricing.prices import price
from course_lib.pricing.sensitivities import greeks
from course_lib.results import Bounds, Estimate, Greeks, Result

__all__ = [
    "AlignmentWarning",
    "American",
    "Asian",
    "Barrier",
    "Basket",
    "Bermudan",
    "Bounds",
    "CalibrationWarning",
    "CashDividend",
    "ConvergenceError",
    "Curve",
    "Custom",
    "Digital",
    "DoubleBarrier",
    "Estimate",
    "European",
    "Fit",
    "Greeks",
    "Heston",
    "IgnoredSettingWarning",
    "InputError",
    "KouJumps",
    "LocalVol",
    "Lookback",
    "Market",
    "MertonJumps",
    "MultiMarket",
    "ProportionalDividend",
    "Result",
    "StabilityWarning",
    "UnitsWarning",
    "UnsupportedError",
    "analytic",
    "calibrate",
    "fd",
    "fourier",
    "greeks",
    "implied_vol",
    "integral",
    "mc",
    "price",
    "trees",
    "why_nan",
]
