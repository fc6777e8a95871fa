"""Real option quotes, for the chapters on the smile and on calibration."""

from pathlib import Path

import pandas as pd

from course_lib import checks

DAX_SPOT = 4468.17
"""The DAX on 5 July 2002."""


def dax_quotes() -> pd.DataFrame:
    """Implied vols of European options on the DAX on 5 July 2002.

    The figures are Artur Sepp's, as quoted in QuantLib's test suite. A year has 365
    `days`, and `rate` is the zero rate to that expiry. The index pays no dividends.

    Examples
    --------
    >>> list(dax_quotes())
    ['days', 'rate', 'strike', 'implied_vol']
    """
    return pd.read_csv(market_file("dax-2002.csv"))


def spx_quotes() -> pd.DataFrame:
    """Bids and asks of S&P 500 options, from the example in Cboe's paper on the VIX.

    `minutes` is the time to expiry, and a year has 525,600.

    Examples
    --------
    >>> list(spx_quotes())
    ['minutes', 'rate', 'strike', 'type', 'bid', 'ask']
    """
    return pd.read_csv(market_file("spx-vix-example.csv"))


def market_file(name: str) -> Path:
    """Where the package keeps a file of quotes, to read as one would a download.

    - "aapl-2014-06-09.csv": closing quotes of American options on Apple, with the share
      at 93.70. They are AlgoSeek's, by way of QuantConnect's Lean (Apache-2.0).
    - "aapl-dividends.csv": those that Apple later paid, from Lean's price factors.
    - "spx-2011-01-24.csv": Cboe's delayed quotes of European options on the S&P 500,
      with the index at 1290.59, by way of Enthought's pyql (BSD).

    Both chains list most monthly options under the Saturday after they expire.

    Examples
    --------
    >>> market_file("aapl-dividends.csv").read_text().split()[:2]
    ['ex_date,amount', '2014-08-07,0.47']
    """
    folder = Path(__file__).parent
    known = sorted(path.name for path in folder.glob("*.csv"))
    return folder / checks.choice("name", name, known)
