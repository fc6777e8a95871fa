"""From quotes to a model's parameters, by least squares.

`fitting` is the front door. The `search` moves the `parameters` to lessen the `misfit`
of Europeans. With early exercise or cash dividends, a `correction` brings that into
line with the `true_quotes`. The `result` has a `reusable` market, and an `uncertainty`
that comes from walks along the `valley`.
"""

from course_lib.calibration.fit.fitting import calibrate
from course_lib.calibration.fit.result import Fit

__all__ = ["Fit", "calibrate"]
