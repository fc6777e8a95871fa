"""Chains: contracts and markets whose fields are columns, and their rows."""

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cached_property
from itertools import combinations
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from course_lib import checks
from course_lib.checks import Checked, Numbers, Vector, altered
from course_lib.contracts.contract import Option
from course_lib.errors import (
    AlignmentWarning,
    ConvergenceError,
    InputError,
    UnsupportedError,
    warn,
)
from course_lib.markets.curves import Curve
from course_lib.markets.market import Market
from course_lib.markets.multi_market import MultiMarket
from course_lib.models.model import Model
from course_lib.numerics.methods import refusal
from course_lib.numerics.workload import Progress
from course_lib.results import Greeks, Result
from course_lib.trade.deal import Deal, check_pair, deal_of

_Input = TypeVar("_Input", bound=Checked)
Index = tuple[int, ...]


def without_vol(market: Market) -> Market:
    """The market as `implied_vol` sees it: Black-Scholes, with no vol yet."""
    return (
        altered(market, vol=0.0, jumps=None) if isinstance(market, Market) else market
    )


def check_one_share(option: Option, market: Market) -> None:
    """Refuse what is no contract and market, or is on several shares."""
    check_pair(option, market)
    if isinstance(market, MultiMarket):
        reason = "it is on several shares"
        raise refusal("this function", deal_of(option, market), reason)


def numeric_fields(option: Option, market: Market) -> dict[str, Numbers | None]:
    """The inputs that may be columns, by name. The kind is given as its sign."""
    check_one_share(option, market)
    return {
        "kind": getattr(option, "signs", None),
        "spot": market.spot,
        "strike": getattr(option, "strike", None),
        "expiry": option.expiry,
    } | {
        name: None if isinstance(value, Curve | Model) else value
        for name in ("rate", "dividend_yield", "vol")
        for value in [getattr(market, name)]
    }


def select(original: _Input, shape: Index, where: Any) -> _Input:
    """The contract or market with each of its columns cut down to the rows `where`."""
    picked = {}
    for name, value in vars(original).items():
        if isinstance(value, np.ndarray):
            rows = _cut(value, shape, where)
            picked[name] = rows if rows.ndim else rows.item()
    return altered(original, **picked)


def _cut(column: Any, shape: Index, where: Any) -> Any:
    is_whole = getattr(column, "shape", None) == shape
    return (column if is_whole else np.broadcast_to(column, shape))[where]


class Chain:
    """The rows that can be solved, and the way from their answers to the user's shape.

    A row with a missing value is refused by name, or left out if `on_error` is "nan".
    `option`, `market`, `quotes` and `shape` are then those of the other rows.
    """

    def __init__(
        self,
        option: Option,
        market: Market,
        on_error: str = "raise",
        **quotes: ArrayLike,
    ) -> None:
        self.lenient = checks.choice("on_error", on_error, ("raise", "nan")) == "nan"
        self.quotes = {name: checks.real(name, value) for name, value in quotes.items()}
        self.fields = self.quotes | numeric_fields(option, market)
        self.shape = self.full_shape = checks.common_shape(**self.fields)
        self.option, self.market, self.labels = option, market, None
        if labels := checks.labels_of(quotes) | option._labels | market._labels:
            self.labels = _common_labels(labels, self.shape)
            # The methods check again, and one warning is enough.
            self.option = altered(option, _labels={})
            self.market = altered(market, _labels={})
        self.complete: NDArray[np.bool_] | None = None
        if (rows := self._complete_rows()) is not None:
            self.keep(rows)

    def _complete_rows(self) -> NDArray[np.bool_] | None:
        """Which rows have all their values, or None if all do."""
        complete = None
        for name, value in self.fields.items():
            least = value.min(initial=0.0) if isinstance(value, np.ndarray) else value
            if least is None or not math.isnan(least):
                continue
            missing = np.isnan(np.asarray(value))
            if not self.lenient:
                first = checks.element_name(name, missing.shape, int(missing.argmax()))
                raise InputError(
                    f'{first} is missing (NaN); on_error="nan" skips such rows '
                    f"({missing.sum()} of {missing.size} here)"
                )
            complete = ~missing if complete is None else complete & ~missing
        return None if complete is None else np.broadcast_to(complete, self.shape)

    def keep(self, rows: NDArray[np.bool_]) -> None:
        """Leave out all but these of the rows that remain."""
        complete = np.zeros(self.full_shape, bool)
        complete[... if self.complete is None else self.complete] = rows
        self.complete = complete
        self.option = select(self.option, self.shape, rows)
        self.market = select(self.market, self.shape, rows)
        for name, quotes in self.quotes.items():
            self.quotes[name] = _cut(quotes, self.shape, rows)
        self.shape = (int(rows.sum()),)
        vars(self).pop("longest_deal", None)

    @cached_property
    def longest_deal(self) -> Deal | None:
        """That of the row that expires last, and so meets all that any row meets.

        None if there are no rows, or if that one is invalid and is to give NaN.
        """
        if 0 in self.shape:
            return None
        expiry = np.asarray(self.option.expiry)
        # `argmax` would copy a column that is read-only.
        last = np.unravel_index((expiry == expiry.max()).argmax(), expiry.shape)
        index = (0,) * (len(self.shape) - expiry.ndim) + tuple(map(int, last))
        with suppress(*[InputError] * self.lenient):
            return deal_of(*self.row(index)[-2:])
        return None

    def spread(self, answers: Numbers) -> Numbers:
        """The answers in the user's shape, with NaN for the rows left out."""
        if self.complete is not None:
            given, answers = answers, np.full(self.full_shape, np.nan)
            answers[self.complete] = given
        return answers if self.full_shape else float(answers)

    def greeks(self, columns: Iterable[Numbers]) -> Greeks:
        """Five columns in the user's shape, as Greeks that keep the rows' labels."""
        found = Greeks(*columns)
        vars(found)["labels"] = self.labels
        return found

    def row(self, index: Index) -> tuple[Any, ...]:
        """One row's quotes, if there are any, then its contract and its market."""
        shape = self.shape
        quotes = [float(_cut(column, shape, index)) for column in self.quotes.values()]
        return (
            *quotes,
            select(self.option, shape, index),
            select(self.market, shape, index),
        )

    def by_row(self, solve: Callable[..., Any], width: int) -> list[Numbers]:
        """The `width` answers of `solve(*row)`, as columns in the user's shape."""
        table: Vector = np.full((*self.shape, width), np.nan)
        skipped = (InputError, ConvergenceError) if self.lenient else ()
        with Progress(math.prod(self.shape), "contracts") as progress:
            for index in np.ndindex(self.shape):
                try:
                    table[index] = solve(*self.row(index))
                except skipped:
                    pass
                except (InputError, UnsupportedError, ConvergenceError) as error:
                    if not index:
                        raise
                    element = f"element [{', '.join(map(str, index))}]"
                    raise type(error)(f"{element}: {error}") from None
                progress.advance(1)
        return [self.spread(column) for column in np.moveaxis(table, -1, 0)]

    def prices(self, solve: Callable[[Option, Market], Result]) -> Result:
        """Each row's price and error, and the names of the methods that gave them."""
        methods = {}

        def value_and_error(option: Option, market: Market) -> tuple[float, float]:
            result = solve(option, market)
            methods[result.method.partition(",")[0]] = True
            return float(result), float(result.error or 0.0)

        values, errors = self.by_row(value_and_error, 2)
        return Result(values, errors, "; ".join(methods) or "no contracts")


def _common_labels(labels: dict[str, Any], shape: Index) -> Any:
    """The index of the first pandas column, after a warning if another reorders it."""
    for (name, index), (other, its_index) in combinations(labels.items(), 2):
        same_length = len(index) == len(its_index)
        if same_length and not index.equals(its_index) and index.isin(its_index).all():
            warn(
                f"{name} and {other} have the same labels in a different order, and "
                "are paired by position; use .reindex_like() to pair them by label",
                AlignmentWarning,
            )
            break
    return next((index for index in labels.values() if index.shape == shape), None)
