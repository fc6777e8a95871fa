"""The least sum of squares, from several starts."""

from typing import Any

import numpy as np

from course_lib.calibration.fit.misfit import LEVEL, TOL_RANGE, Misfit
from course_lib.calibration.fit.parameters import (
    RANGES,
    Parameters,
    bounds,
    decoded,
    encoded,
    on_bounds,
)
from course_lib.errors import ConvergenceError

MOST_STEPS = 200


def best_fit(misfit: Misfit, start: Parameters, others: list[Parameters]) -> Any:
    """The same as `_search`, with finer prices if some turn out too small for a vol."""
    best = _search(misfit, start, others)
    if misfit.unresolved(best.x) and misfit.tol > TOL_RANGE[0]:
        misfit.aim_at(TOL_RANGE[0])
        best = _search(misfit, decoded(start, best.x), [])
    return best


def _search(misfit: Misfit, start: Parameters, others: list[Parameters]) -> Any:
    """SciPy's best solution. With no `others`, one that leaves no doubt is enough."""
    from scipy.optimize import least_squares

    typical = [{n: own.get(n, RANGES[n][2]) for n in start} for own in ({}, *others)]
    points = np.array(sorted({tuple(encoded(guess)) for guess in (start, *typical)}))
    starts = [x for x in points if np.isfinite(misfit.residuals(x)).all()]
    if not starts:
        raise ConvergenceError("the model cannot be priced at the starting parameters")
    runs = []
    for point in sorted(starts, key=lambda x: float(np.sum(misfit.residuals(x) ** 2))):
        run = least_squares(
            misfit.residuals, point, misfit.slopes, bounds(start),
            ftol=1e-6, gtol=None, max_nfev=MOST_STEPS,
        )  # fmt: skip
        runs.append(run)
        is_inside = not on_bounds(decoded(start, run.x))
        is_sure = run.status > 0 and is_inside and np.linalg.cond(run.jac) < 1 / LEVEL
        if is_sure and not others:
            break
    return min(runs, key=lambda run: run.cost)
