"""Which steps simulate which model."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from course_lib import checks
from course_lib.mc.heston_steps import HestonEuler, HestonMilstein, HestonQE
from course_lib.mc.jump_steps import WithJumps
from course_lib.mc.local_vol_steps import LocalVolEuler
from course_lib.mc.steps import (
    EulerBrownian,
    GeometricBrownian,
    MilsteinBrownian,
    Process,
    Timeline,
)
from course_lib.models.black_scholes import BlackScholes
from course_lib.models.heston import Heston
from course_lib.models.jump_diffusion import JumpDiffusion
from course_lib.models.local_vol import LocalVol
from course_lib.models.model import Model
from course_lib.trade.calendar import Date
from course_lib.trade.trade import Trade

# For each diffusion, its schemes by name, the best first. Any of them can take jumps.
SCHEMES: dict[type[Model], dict[str, type[Process]]] = {
    BlackScholes: {
        "exact": GeometricBrownian,
        "milstein": MilsteinBrownian,
        "euler": EulerBrownian,
    },
    Heston: {"qe": HestonQE, "euler": HestonEuler, "milstein": HestonMilstein},
    LocalVol: {"euler": LocalVolEuler},
}


def without_jumps(trade: Trade) -> Trade:
    """The same trade under its model's diffusion alone."""
    if isinstance(trade.model, JumpDiffusion):
        return replace(trade, model=trade.model.diffusion)
    return trade


def schemes_for(trade: Trade) -> dict[str, type[Process]]:
    """The steps that the trade's diffusion can take, by name, the best first."""
    model = without_jumps(trade).model
    return next(SCHEMES[kind] for kind in SCHEMES if isinstance(model, kind))


def scheme_of(trade: Trade, name: object = None) -> type[Process]:
    """The named steps for the trade's diffusion, or else the best."""
    known = schemes_for(trade)
    if name is None:
        return next(iter(known.values()))
    return known[checks.choice("scheme", name, known)]


def process_of(trade: Trade, dates: Sequence[Date], scheme: type[Process]) -> Process:
    """The trade's model, stepping from each of `dates` to the next."""
    rows = [(date.time, date.keep, date.cash, date.observed) for date in dates]
    process = scheme(without_jumps(trade), Timeline(*np.array(rows).T.copy()))
    if isinstance(trade.model, JumpDiffusion):
        return WithJumps(process, trade.model.jumps)
    return process
