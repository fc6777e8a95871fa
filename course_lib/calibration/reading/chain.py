"""`read_chain`, which puts the parts together."""

import datetime
import os
import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from course_lib import checks
from course_lib.calibration.reading import sense, terms
from course_lib.calibration.reading.dates import date_in, day
from course_lib.calibration.reading.expiries import expiries_of
from course_lib.calibration.reading.headings import PER_YEAR, Headings
from course_lib.calibration.reading.layout import rows_of
from course_lib.calibration.reading.lines import Line, lines_of
from course_lib.calibration.reading.numbers import decimal_mark, number

if TYPE_CHECKING:
    import pandas as pd

_NUMBERS = ("strike", "bid", "ask", "expiry", "spot", *PER_YEAR)


def read_chain(
    file: Any,
    *,
    today: datetime.date | str | None = None,
    expiry: datetime.date | str | None = None,
    kind: str | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    columns: Mapping[str, str | None] | None = None,
) -> "pd.DataFrame":
    """Read a chain: Cboe's table, yfinance's frame, NSE's file, or a plain table with a
    row for each option.

    What could be read in two ways is refused, and the error names the argument that
    would settle it. A line that is no option is left out with a warning.

    Parameters
    ----------
    file : path, open file or DataFrame
        Text with commas, semicolons, tabs or bars between its cells, or a workbook.
    today : date or str
        The day of the quotes. It is needed if the file has dates and does not give it.
        For yfinance the day of the latest trade stands in, with a warning.
    expiry : date or str
        The expiry, if the file gives none.
    kind : "call" or "put"
        The kind of rows that give none; of two sides, that of the left.
    dayfirst : bool
        Whether 03/04/2024 is in April.
    decimal : "." or ","
        The decimal mark.
    columns : dict
        What headings mean, as in `{"Geld": "bid", "T": "days", "Type": None}`.

    Returns
    -------
    DataFrame
        A row for each option, in the file's order, with a call before the put
        beside it: `kind`, `strike`, `expiry` in years of 365 days, and `bid` and `ask`,
        with NaN for no quote. Then come those of `date` (the expiry's), `root`,
        `contract`, `volume`, `open_interest` and `rate` that the file has. Its `attrs`
        has `today` and `spot`, where they are known.

    Examples
    --------
    >>> import io
    >>> text = "Expiry;Type;Strike;Bid;Ask\\n25.07.2024;PE;20.650;67,70;-\\n"
    >>> read_chain(io.StringIO(text), today="2024-05-13")
      kind   strike  expiry   bid  ask       date
    0  put  20650.0     0.2  67.7  NaN 2024-07-25
    """
    import pandas as pd

    dayfirst = None if dayfirst is None else checks.flag("dayfirst", dayfirst)
    kind = None if kind is None else checks.one_kind("kind", kind)
    headings = Headings(columns)
    lines = lines_of(file, lambda cells: len(headings.fields(cells)))
    titles, rows = rows_of(lines, headings)
    if decimal is None:
        mark = decimal_mark(r.cells[f] for r in rows for f in _NUMBERS if f in r.cells)
    else:
        mark = checks.choice("decimal", decimal, (".", ","))

    stated_day, spot = _cboe_title(titles, mark)
    name = file if isinstance(file, str | os.PathLike) else getattr(file, "name", "")
    years, dates, today = expiries_of(
        rows,
        today=stated_day if today is None else day("today", today, dayfirst),
        expiry=None if expiry is None else day("expiry", expiry, dayfirst),
        name=os.path.basename(str(name)),
        mark=mark,
        dayfirst=dayfirst,
    )
    chain = pd.DataFrame(
        {
            "kind": [terms.kind(row, kind) for row in rows],
            "strike": [terms.strike(row, mark) for row in rows],
            "expiry": years,
            "bid": [terms.quote(row, "bid", mark) for row in rows],
            "ask": [terms.quote(row, "ask", mark) for row in rows],
        }
    )
    sense.check_sides(chain, rows)
    sense.check_end(chain, rows)
    if decimal is None:
        sense.check_scale(chain, rows)

    if dates:
        chain["date"] = pd.to_datetime(dates)
    chain = chain.assign(**terms.extras(rows, mark))
    # Within a line the call comes first, whichever side it is on.
    line_of = {row.line.place: i for i, row in enumerate(rows)}
    keys = [
        (line_of[r.line.place], k) for r, k in zip(rows, chain["kind"], strict=True)
    ]
    chain = chain.iloc[sorted(chain.index, key=keys.__getitem__)].reset_index(drop=True)
    spots = {number(row.text("spot"), mark) for row in rows} - {None}
    known = {"today": today, "spot": spots.pop() if len(spots) == 1 else spot}
    chain.attrs = dict(file.attrs) if isinstance(file, pd.DataFrame) else {}
    chain.attrs |= {key: value for key, value in known.items() if value is not None}
    return chain


def _cboe_title(
    titles: Sequence[Line], mark: str
) -> tuple[datetime.date | None, float | None]:
    """The day and the spot. Another title's date might be an expiry or an export's."""
    text = "\n".join("\t".join(filter(None, line.cells)) for line in titles)
    when = re.search(r"(?i)([a-z]+ \d+\W+\d{4}) (at|@) \d+:\d\d.*\b(E[SD]?T|GMT)", text)
    last = re.search(r"(?im)\blast:\s*([^\t\n]+)|^\S+ \(.*\)\t([^\t\n]+)", text)
    if not when:
        return None, None
    price = (last[1] or last[2]) if last else ""
    # A spreadsheet leaves the point in "Last: 105.6", which to it is text.
    return date_in(when[1], "mdy"), number(price, mark if "," in price else ".")
