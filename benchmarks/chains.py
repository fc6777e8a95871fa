"""How many of a chain's spreads the fitted market is inside, and how soon."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.timing import print_table
from course_lib import American, Curve, European, Heston, Market, price
from course_lib.calibration import ChainFit, fit_chain, read_chain
from course_lib.published import market_file

Case = tuple[pd.DataFrame, dict[str, Any]]
_WEEK = 7 / 365


def _on_fridays(name: str, today: str) -> pd.DataFrame:
    quotes = read_chain(market_file(name), today=today)
    quotes["expiry"] -= (quotes["date"].dt.day_name() == "Saturday") / 365
    return quotes


def _options(style: Any, rows: pd.DataFrame) -> Any:
    return style(rows["kind"], rows["strike"], rows["expiry"])


def apple() -> Case:
    """At these rates a par yield is within 0.004 of a point of the zero rate."""
    yields = np.array([0.03, 0.04, 0.06, 0.11, 0.43, 0.88]) / 100
    return _on_fridays("aapl-2014-06-09.csv", "2014-06-09"), {
        "spot": 93.70,
        "rate": Curve([1 / 12, 0.25, 0.5, 1, 2, 3], yields.tolist()),
        "exercise": "american",
        "ex_dates": pd.read_csv(market_file("aapl-dividends.csv"))["ex_date"],
    }


def index() -> Case:
    """The S&P 500, with deposit and swap rates taken as zero rates."""
    rates = np.array([0.32, 0.39, 0.55, 0.45, 0.85, 1.32]) / 100
    curve = Curve([1 / 12, 0.25, 0.5, 1, 2, 3], rates.tolist())
    quotes = _on_fridays("spx-2011-01-24.csv", "2011-01-24")
    return quotes, {"spot": 1290.59, "rate": curve}


def large() -> Case:
    """10,000 quotes under Heston's model, with the true price anywhere in a spread."""
    expiry = np.repeat(np.geomspace(_WEEK, 3, 40), 250)
    places = np.tile(np.repeat(np.linspace(-0.8, 0.45, 125), 2), 40)
    quotes = pd.DataFrame({"kind": ["call", "put"] * 5000, "expiry": expiry})
    quotes["strike"] = 100 * np.exp(places * expiry**0.5)
    market = Market(100, 0.04, Heston(0.04, 2, 0.06, 0.6, -0.7), 0.015)
    true = price(_options(European, quotes), market).value
    width = 0.02 + 0.01 * true
    quotes["bid"] = true - width * np.random.default_rng(26).uniform(0.1, 0.9, 10_000)
    quotes["ask"], quotes["bid"] = quotes["bid"] + width, quotes["bid"].clip(0)
    return quotes, {"spot": 100, "rate": 0.04}


def judged(fit: ChainFit) -> pd.DataFrame:
    """The quotes that have two sides, are out of the money, and have a week to run."""
    rows = fit.quotes
    is_out = (rows["kind"] == "call") == (rows["strike"] > fit.market.spot)
    return rows[is_out & (rows["bid"] > 0) & (rows["expiry"] >= _WEEK)]


def repriced(rows: pd.DataFrame, market: Market, exercise: str = "european") -> Any:
    """By `price`, to a hundred-thousandth of the spot."""
    style = American if exercise == "american" else European
    return price(_options(style, rows), market, tol=1e-5 * float(market.spot)).value


def _rows() -> Iterator[list[str]]:
    for name, case in {"Apple": apple, "S&P 500": index, "Simulated": large}.items():
        quotes, known = case()
        fit_chain(quotes, **known)
        start = time.process_time()
        fit = fit_chain(quotes, **known)
        seconds, rows = time.process_time() - start, judged(fit)
        rows = rows.sample(min(len(rows), 1000), random_state=26)
        prices = repriced(rows, fit.market, known.get("exercise", "european"))
        inside = (rows["bid"] <= prices) & (prices <= rows["ask"])
        apart = abs(prices - rows["model"]).max() / fit.market.spot
        sizes = f"{len(quotes):,}", f"{seconds:.1f}", f"{len(rows):,}"
        yield [name, *sizes, f"{inside.mean():.1%}", f"{apart:.0e}"]


def main() -> None:
    """Print the table."""
    header = ["Chain", "Quotes", "Fit (s)", "Repriced", "Inside", "From `model`"]
    print_table("Markets fitted to chains, and repriced by `price`", header, _rows())
