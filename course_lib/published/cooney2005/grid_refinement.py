"""Cooney's Tables 5.39 to 5.50: the American put on three meshes, against a fourth and
finer one.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from course_lib.published import Comparison
from course_lib.published.cooney2005.grid_conventions import (
    QUANTITIES,
    Surface,
    quantity,
)
from course_lib.published.cooney2005.grid_put import FIRST_ORDER, surfaces

MESHES = (1250, 2500, 5000)
# For each quantity, a row for each scheme and a column for each mesh.
Errors = dict[str, pd.DataFrame]

_LOW_VOL_RTOL = {"price": 0.12, "delta": 0.06, "gamma": 0.05}


def refinement_error(coarse: Surface, fine: Surface, name: str) -> float:
    """The largest gap on any level, once the coarse result is interpolated linearly to
    the fine nodes.
    """
    spots = fine.spots[1:-1]
    # The thesis's numbers leave out the nodes near the two boundaries.
    inside = slice(*spots.searchsorted(np.array([0.01, 0.975]) * fine.spots[-1]))
    rows = zip(quantity(coarse, name), quantity(fine, name), strict=True)
    spots, nodes = spots[inside], coarse.spots[1:-1]
    gaps = (
        np.abs(np.interp(spots, nodes, rough) - best[inside]).max()
        for rough, best in rows
    )
    return float(max(gaps))


def errors(
    finest: Mapping[str, Surface], expiry: int, vol: float, **contract: float
) -> Errors:
    """Solve on each of `MESHES`, and compare with the same scheme's surface in
    `finest`.
    """
    coarse = {mesh: surfaces(expiry, vol, mesh, **contract) for mesh in MESHES}
    return {
        name: pd.DataFrame(
            {
                mesh: {
                    key: refinement_error(solved[key], finest[key], name)
                    for key in finest
                }
                for mesh, solved in coarse.items()
            }
        )
        for name in QUANTITIES
    }


def refinement_table(
    expiry: int, name: str, by_vol: Mapping[float, Errors]
) -> Comparison:
    """One of Tables 5.39 to 5.46, from the `errors` of that expiry at each of the two
    vols.
    """
    keys = {
        f"sigma_{vol}_n_{mesh}".replace(".", "_"): (vol, mesh)
        for vol in by_vol
        for mesh in MESHES
    }
    odd = [
        column
        for column, (_, mesh) in keys.items()
        if mesh == 2500 and name in ("delta", "gamma")
    ]
    reason = (
        "The same number is printed for every expiry and volatility. We did not find "
        "its source."
    )
    return Comparison(
        f"cooney2005-table-5-{38 + expiry + 2 * QUANTITIES.index(name)}",
        {column: by_vol[vol][name][mesh] for column, (vol, mesh) in keys.items()},
        rtol=0.01,
        excused={(row, column): reason for row in FIRST_ORDER for column in odd},
        labels={
            column: f"$\\sigma = {vol}$, {mesh:,}"
            for column, (vol, mesh) in keys.items()
        },
    )


def low_vol_tables() -> dict[str, Comparison]:
    """Tables 5.47 to 5.50, with the strike of 1 that fits them and not the 40 of their
    captions.
    """
    contract = {"strike": 1.0, "rate": 0.15}
    measured = errors(surfaces(1, 0.01, strike=1.0, rate=0.15), 1, 0.01, **contract)
    columns = {f"n_{mesh}": mesh for mesh in MESHES}
    unexplained = dict.fromkeys(columns, "Neither strike gives these numbers.")
    return {
        name: Comparison(
            f"cooney2005-table-5-{47 + offset}",
            {column: measured[name][mesh] for column, mesh in columns.items()},
            rtol=_LOW_VOL_RTOL.get(name, 0.0),
            excused=None if name in _LOW_VOL_RTOL else unexplained,
            labels={column: f"{mesh:,} nodes" for column, mesh in columns.items()},
            note="The caption gives $K = 40$; ours has $K = 1$.",
        )
        for offset, name in enumerate(QUANTITIES)
    }
