"""Dividends that are paid on dates."""

import reprlib
from collections.abc import Iterable
from dataclasses import dataclass

from course_lib import checks
from course_lib.checks import Checked
from course_lib.errors import InputError


@dataclass(frozen=True, eq=False)
class CashDividend(Checked):
    """A payment of `amount` a share at `time`, when the spot drops to max(S - amount,
    0).

    Examples
    --------
    >>> CashDividend(time=0.5, amount=2)
    CashDividend(time=0.5, amount=2.0)
    """

    time: float
    amount: float

    def __post_init__(self) -> None:
        self._store(
            time=checks.number("time", self.time, above=0),
            amount=checks.number("amount", self.amount, at_least=0),
        )


@dataclass(frozen=True, eq=False)
class ProportionalDividend(Checked):
    """A payment of `fraction` of the share price at `time`, when the spot drops to (1 -
    fraction) S.

    Examples
    --------
    >>> ProportionalDividend(time=0.5, fraction=0.03)
    ProportionalDividend(time=0.5, fraction=0.03)
    """

    time: float
    fraction: float

    def __post_init__(self) -> None:
        self._store(
            time=checks.number("time", self.time, above=0),
            fraction=checks.number("fraction", self.fraction, at_least=0, below=1),
        )


DiscreteDividend = CashDividend | ProportionalDividend


def in_date_order(dividends: object) -> tuple[DiscreteDividend, ...]:
    """Check a list of dividends, and sort it."""
    items = tuple(dividends) if isinstance(dividends, Iterable) else None
    if items is None or not all(isinstance(item, DiscreteDividend) for item in items):
        raise InputError(
            "dividends must be a list of CashDividend(time, amount) or "
            f"ProportionalDividend(time, fraction), got {reprlib.repr(dividends)}"
        )
    return tuple(
        sorted(items, key=lambda item: (item.time, isinstance(item, CashDividend)))
    )
