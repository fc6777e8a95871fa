"""Which steps simulate which model, and what a simulation cannot price."""

from collections.abc import Sequence
from dataclasses import replace

from course_lib import checks
from course_lib.contracts.events import (
    Average,
    Dividend,
    Exercise,
    Extreme,
    Fixing,
    KnockOut,
    Payment,
    Settlement,
)
from course_lib.mc.basket_steps import CorrelatedBrownian
from course_lib.mc.heston_steps import HestonEuler, HestonMilstein, HestonQE
from course_lib.mc.jump_steps import JUMP_DRAWS, WithJumps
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
from course_lib.models.lognormal_shares import LognormalShares
from course_lib.models.model import Model
from course_lib.numerics.methods import speaks_for, unknown_event
from course_lib.trade.calendar import Date, find
from course_lib.trade.trade import Trade

# For each diffusion, its schemes by name, the best first. Any of them can take jumps.
SCHEMES: dict[type[Model] | None, dict[str, type[Process]]] = {
    BlackScholes: {
        "exact": GeometricBrownian,
        "milstein": MilsteinBrownian,
        "euler": EulerBrownian,
    },
    Heston: {"qe": HestonQE, "euler": HestonEuler, "milstein": HestonMilstein},
    LocalVol: {"euler": LocalVolEuler},
    LognormalShares: {"exact": CorrelatedBrownian},
}


# The kinds of event that a path can follow, on its dates and between them.
_DATED = Exercise, KnockOut, Dividend, Payment, Fixing
_ALWAYS = Exercise, KnockOut, Average, Extreme


@speaks_for("mc")
def why_not(trade: Trade) -> str | None:
    """Why a simulation cannot price the trade, if it cannot."""
    if not has_steps(trade.model):
        return f"it has no steps for the {trade.model.name} model"
    if reason := unknown_event(trade, *_DATED, *_ALWAYS):
        return reason
    if trade.is_basket and (reason := unknown_event(trade, Exercise)):
        return f"{reason} on several shares"
    if find(Exercise, trade.events):
        reason = unknown_event(trade, Exercise, Dividend)
        return reason and f"{reason} as well as early exercise"
    if len(trade.always) > 1:
        return "it watches the share for several things at every moment"
    if trade.always and not isinstance(trade.always[0], _ALWAYS):
        return f"it has {trade.always[0].noun} at every moment"
    for event in (event for date in trade.dates for event in date.events):
        if not isinstance(event, (*_DATED, Settlement)):
            return f"it has {event.noun} on a date"
    if (barrier := trade.barrier) and barrier.rebate and len(barrier.levels) > 1:
        return "it cannot time a rebate at the first of two barriers"
    return None


def has_steps(model: Model) -> bool:
    """A subclass that moves otherwise than its base has none."""
    if type(model) is JumpDiffusion:
        return (
            model.diffusion.described_by in SCHEMES and type(model.jumps) in JUMP_DRAWS
        )
    return model.described_by in SCHEMES


def schemes_for(trade: Trade) -> dict[str, type[Process]]:
    """The steps that the trade's diffusion can take, by name, the best first."""
    return SCHEMES[trade.model.without_jumps().described_by]


def scheme_of(trade: Trade, name: object = None) -> type[Process]:
    """The named steps for the trade's diffusion, or else the best."""
    known = schemes_for(trade)
    best = next(iter(known))
    return known[checks.choice("scheme", best if name is None else name, known)]


def process_of(trade: Trade, dates: Sequence[Date], scheme: type[Process]) -> Process:
    """The trade's model, stepping from each of `dates` to the next."""
    model = trade.model
    process = scheme(replace(trade, model=model.without_jumps()), Timeline.of(dates))
    return WithJumps(process, model.jumps) if model.jumps else process
