"""Signs that a file, though each cell has one reading, does not mean what it says."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

from course_lib.calibration.reading.headings import PER_YEAR
from course_lib.calibration.reading.layout import Row
from course_lib.errors import InputError, warn

if TYPE_CHECKING:
    import pandas as pd


def check_sides(chain: "pd.DataFrame", rows: Sequence[Row]) -> None:
    """Two sides differ in kind, and puts rise with the strike as calls fall."""
    places = chain.assign(place=[row.line.place for row in rows])
    if (twice := places.duplicated(["place", "kind"])).any():
        raise InputError(
            f"{places['place'][twice].iloc[0]} has two bids and two asks, but not a "
            "call and a put: delete the columns that are not wanted"
        )
    by_position = [
        bool(row.side.named_kind) or not (row.symbol or "kind" in row.cells)
        for row in rows
    ]
    agreements = []
    for kind, quotes in chain[by_position].groupby("kind"):
        # Ranks, since among stale quotes many a step goes the wrong way.
        ranks = quotes.groupby("expiry")[["strike", "bid", "ask"]].rank(pct=True)
        rise = ranks.corr(min_periods=3)["strike"][["bid", "ask"]].mean()
        agreements.append(rise if kind == "put" else -rise)
    if any(a < -0.5 for a in agreements) and not any(a > 0 for a in agreements):
        raise InputError(
            f"below {rows[0].side.header.place} calls rise with the strike or puts "
            "fall, so they seem to be swapped: check the headings, and kind="
        )


def check_scale(chain: "pd.DataFrame", rows: Sequence[Row]) -> None:
    """No put is worth twice its strike, unless 20,650 has become 20.65."""
    puts = chain[(chain["kind"] == "put") & (chain["bid"] > 0)]
    too_dear = puts.index[puts["bid"] > 2 * puts["strike"]]
    if len(too_dear) > len(puts) / 2:
        place, strike = rows[too_dear[0]].line.place, puts["strike"][too_dear[0]]
        raise InputError(
            f"most puts are bid far above their strikes, as in {place} "
            f"with a strike of {strike:g}: see that no thousands were "
            "taken for decimals, and confirm the mark with decimal='.' or decimal=','"
        )


def check_end(chain: "pd.DataFrame", rows: Sequence[Row]) -> None:
    """A download that stops within its last number leaves a shorter number."""
    line, columns = rows[-1].line, rows[-1].side.columns
    final = len(line.cells) - 1
    needed = [columns.get(f) for f in ("strike", "bid", "ask", "expiry", *PER_YEAR)]
    if line.is_ended or final not in needed:
        return
    doubt = (
        f"the file may be cut short: {line.place} stops at {line.cells[-1]!r}. If that "
        "is right, end it with a new line"
    )
    if chain["ask"].iloc[-1] < chain["bid"].iloc[-1]:
        raise InputError(doubt)
    texts = [row.line.cells[-1] for row in rows]
    decimals = [len(re.sub(r"^.*[.,]|^[^.,]*$", "", text)) for text in texts]
    lengths = decimals if any(decimals) else [len(text) for text in texts]
    if lengths[-1] < max(lengths):
        warn(doubt, UserWarning)
