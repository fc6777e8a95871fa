"""Input checks. Each returns the cleaned value, or raises an InputError that names the
field.
"""

import datetime
import difflib
import math
import numbers as number_types
import re
import reprlib
from collections.abc import Collection, Mapping
from dataclasses import fields
from decimal import Decimal
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from course_lib.errors import InputError, UnitsWarning, warn

Vector: TypeAlias = NDArray[np.float64]
Complexes: TypeAlias = NDArray[np.complexfloating[Any, Any]]
Numbers: TypeAlias = float | Vector

KINDS = ("call", "put")
FLAGS = {"c": "call", "ce": "call", "p": "put", "pe": "put"}
OF_TIMES, BY_SHARE = "of one or more times", "with a number for each share"
_LARGEST_PLAUSIBLE = {"vol": 5.0, "rate": 1.0, "dividend_yield": 1.0}
_LARGEST_PLAUSIBLE |= {f"{name}s": most for name, most in _LARGEST_PLAUSIBLE.items()}


def element_name(field: str, shape: tuple[int, ...], flat_index: int) -> str:
    """Name one element of an array as a user would index it: `strike[2, 0]`."""
    if not shape:
        return field
    return f"{field}[{', '.join(str(i) for i in np.unravel_index(flat_index, shape))}]"


def _is_real(value: object) -> bool:
    # The abstract class is slow to test, and most numbers are plain.
    return type(value) in (float, int) or (
        isinstance(value, number_types.Real | Decimal)
        and not isinstance(value, bool | np.timedelta64)
    )


def _is_missing(value: object) -> bool:
    """Whether this is NaN, None, or one of the two marks that pandas has for a gap."""
    is_nan = isinstance(value, float) and math.isnan(value)
    return is_nan or value is None or type(value).__name__ in ("NAType", "NaTType")


def _not_a_number(field: str, value: object) -> InputError:
    """The error, with the conversion if the value is a date or a number as text."""
    advice = ""
    if isinstance(value, datetime.timedelta | np.timedelta64):
        advice = "; times are in years: period / pd.Timedelta(days=365)"
    elif isinstance(value, datetime.date | np.datetime64) or (
        isinstance(value, str) and re.match(r"\s*\d+[-/]\w+[-/]\d+", value)
    ):
        advice = (
            "; times are in years from today: "
            "(pd.to_datetime(dates) - pd.Timestamp(today)) / pd.Timedelta(days=365)"
        )
    elif isinstance(value, str):
        advice = (
            "; this is text: read a file of quotes with calibration.read_chain, or "
            "convert a column with pd.to_numeric(column)"
        )
        if "," in value:
            advice += (
                ' after column.str.replace(",", "") if its commas mark thousands, or '
                'column.str.replace(".", "").str.replace(",", ".") if they are decimal'
            )
    return InputError(f"{field} must be a number, got {reprlib.repr(value)}{advice}")


def number(
    field: str,
    value: object,
    *,
    at_least: float = -math.inf,
    above: float = -math.inf,
    at_most: float = math.inf,
    below: float = math.inf,
) -> float:
    """Check one finite number against its limits."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if not _is_real(value):
        raise _not_a_number(field, value)
    try:
        result = float(value)  # type: ignore[arg-type]
    except OverflowError:
        result = math.inf
    if not (above < result < below and at_least <= result <= at_most):
        limits = {
            "at least": at_least,
            "above": above,
            "at most": at_most,
            "below": below,
        }
        allowed = " and ".join(
            f"{word} {limit:g}"
            for word, limit in limits.items()
            if math.isfinite(limit)
        )
        raise InputError(
            f"{field} must be a finite number {allowed}".rstrip() + f", got {result!r}"
        )
    return result


def real_array(field: str, value: Any) -> Vector:
    """Copy an array, list or column into floats, with NaN for each missing value."""
    if isinstance(value, np.ma.MaskedArray):
        value = np.ma.filled(value.astype(float), np.nan)
    if hasattr(value, "dtype") and (array := np.asarray(value)).dtype.kind in "fiumM":
        if array.dtype.kind in "mM" and array.size:
            raise _not_a_number(element_name(field, array.shape, 0), array.flat[0])
        return np.array(array, dtype=np.float64, order="C")
    items = np.array(value, dtype=object, order="C")
    for index, item in enumerate(items.flat):
        if type(item) is not float and not _is_real(item):
            if not (items.ndim and _is_missing(item)):
                raise _not_a_number(element_name(field, items.shape, index), item)
            items.flat[index] = math.nan
    return items.astype(np.float64)


def real(field: str, value: object) -> Numbers:
    """A float or an array of floats, which may be missing."""
    array = value if type(value) is float else real_array(field, value)
    return array if np.ndim(array) else float(array)


def numbers(
    field: str, value: object, missing: bool = False, **limits: float
) -> Numbers:
    """Check a number, or copy an array of them, in which some may be `missing`."""
    if _is_real(value):
        return number(field, value, **limits)
    array = real_array(field, value)
    if array.ndim == 0:
        return number(field, array, **limits)
    # Both argmin and argmax stop at the first NaN, so two elements stand for all.
    extremes = [array.argmin(), array.argmax()] if array.size else []
    if missing and extremes and math.isnan(array.flat[extremes[0]]):
        some = not np.isnan(array).all()
        extremes = [np.nanargmin(array), np.nanargmax(array)] if some else []
    for index in map(int, extremes):
        number(element_name(field, array.shape, index), array.flat[index], **limits)
    array.flags.writeable = False
    return array


def column(
    field: str,
    value: Any,
    *,
    at_least: float = -math.inf,
    above: float = -math.inf,
    at_most: float = math.inf,
) -> Numbers:
    """Check a field of a chain. A gap is dealt with when the chain is priced."""
    is_plain = type(value) in (float, int) and above < value < 1e300
    if is_plain and at_least <= value <= at_most:
        return float(value)
    return numbers(field, value, True, at_least=at_least, above=above, at_most=at_most)


def kinds(value: object) -> Any:
    """Check "call" or "put", or a flag for one, or a column with "" for a gap."""
    if isinstance(value, str) and value in KINDS:
        return str(value)
    if np.ndim(items := np.array(value, dtype=object)) == 0:
        return one_kind("kind", value)
    known: dict[object, str] = {"call": "call", "put": "put", "": ""}
    names = []
    for index, item in enumerate(items.flat):
        if isinstance(item, str) and item in known:
            names.append(known[item])
        elif _is_missing(item):
            names.append("")
        else:
            names.append(one_kind(element_name("kind", items.shape, index), item))
            known[item] = names[-1]
    array = np.array(names, dtype="U4").reshape(items.shape)
    array.flags.writeable = False
    return array


def one_kind(field: str, value: object) -> str:
    """Check "call" or "put", or an exchange's flag: "C" or "CE", "P" or "PE"."""
    letters = value.strip().lower() if isinstance(value, str) else ""
    return FLAGS.get(letters) or choice(field, value, KINDS)


def labels_of(columns: Mapping[str, object]) -> dict[str, Any]:
    """The index of each of these that is a pandas column."""
    indices = ((name, getattr(value, "index", None)) for name, value in columns.items())
    return {name: index for name, index in indices if hasattr(index, "equals")}


def listed(field: str, value: object, of: str, **limits: float) -> Vector:
    """Check a list that is not empty. `of` says what it should hold."""
    array = numbers(field, value, False, **limits)
    if not isinstance(array, np.ndarray) or array.ndim != 1 or not array.size:
        raise InputError(f"{field} must be a list {of}, got {reprlib.repr(value)}")
    return array


def times(field: str, value: object) -> tuple[float, ...]:
    """Check a list of times, and sort it."""
    return tuple(sorted(listed(field, value, OF_TIMES, at_least=0).tolist()))


def for_each(field: str, value: object, shares: int, **limits: float) -> Vector:
    """Check a number for each of so many shares, or one for them all."""
    array = numbers(field, value, False, **limits)
    if np.shape(array) not in ((), (shares,)):
        raise InputError(
            f"{field} must have one number for each of the {shares} shares, got "
            f"{reprlib.repr(np.asarray(array).tolist())}"
        )
    return listed(field, np.full(shares, array), BY_SHARE)


def count(field: str, value: object, *, at_least: int = 1) -> int:
    """Check a whole number. A float such as 1e6 will do."""
    checked = number(field, value)
    if not checked.is_integer() or checked < at_least:
        raise InputError(
            f"{field} must be a whole number, at least {at_least}, got {value!r}"
        )
    return int(checked)


def flag(field: str, value: object) -> bool:
    """Check a switch, so that the text "no" is not taken for True."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{field} must be True or False, got {reprlib.repr(value)}")
    return bool(value)


def choice(field: str, value: object, allowed: Collection[str]) -> str:
    """Check a name, in any letter case and with spaces around it."""
    name = value.strip().lower() if isinstance(value, str) else ""
    if name in allowed:
        return name
    close = difflib.get_close_matches(name, list(allowed), n=1)
    hint = f"; did you mean {close[0]!r}?" if close else ""
    raise InputError(
        f"{field} must be one of {', '.join(map(repr, allowed))}, got "
        f"{reprlib.repr(value)}{hint}"
    )


def tolerance_or_size(tol: object, **sizes: object) -> float | None:
    """Check a tolerance, and that no size was given beside it."""
    if tol is None:
        return None
    if given := [name for name, size in sizes.items() if size is not None]:
        raise InputError(
            f"give a tolerance or a size, not both: got tol={tol!r} and "
            f"{', '.join(given)}"
        )
    return number("tol", tol, above=0)


def common_shape(**arrays: Numbers | None) -> tuple[int, ...]:
    """The shape to which the named inputs broadcast."""
    shapes = {
        name: array.shape
        for name, array in arrays.items()
        if isinstance(array, np.ndarray)
    }
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        named = ", ".join(f"{name} {shape}" for name, shape in shapes.items())
        raise InputError(f"these shapes do not broadcast together: {named}") from None


def warn_of_percentages(fields: Mapping[str, Numbers]) -> None:
    """Warn of each vol, rate or yield, or list of them, that is implausibly large."""
    for field, value in fields.items():
        if field in _LARGEST_PLAUSIBLE and largest(value) > _LARGEST_PLAUSIBLE[field]:
            index = int(np.abs(value).argmax())
            name, given = element_name(field, np.shape(value), index), np.ravel(value)
            meant = round(given[index] / 100, 10)
            warn(
                f"{name}={given[index]:g} means {100 * given[index]:g}% a year; did "
                f"you mean {np.format_float_positional(meant, min_digits=2)}?",
                UnitsWarning,
            )


def largest(value: Numbers) -> float:
    """The largest size among the numbers, or NaN if one is missing."""
    if isinstance(value, np.ndarray):
        return float(max(value.max(initial=0.0), -value.min(initial=0.0)))
    return abs(value)


class Checked:
    """Base of the frozen inputs: stores cleaned fields, and compares by value even when
    they are arrays.
    """

    _labels: dict[str, Any] = {}  # noqa: RUF012 (replaced, never changed)

    def _store(self, **cleaned: object) -> None:
        vars(self).update(cleaned)

    def _store_columns(self, cleaned: dict[str, Any]) -> None:
        """The same for a chain's fields, which must broadcast, and may have labels."""
        if np.ndarray in map(type, cleaned.values()):
            common_shape(**cleaned)
            given = {name: getattr(self, name) for name in cleaned}
            self._store(_labels=labels_of(given))
        vars(self).update(cleaned)

    def _key(self: Any) -> tuple[object, ...]:
        values = (getattr(self, field.name) for field in fields(self))
        return tuple(
            (v.shape, v.tobytes()) if isinstance(v, np.ndarray) else v for v in values
        )

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Checked)
            and type(other) is type(self)
            and self._key() == other._key()
        )

    def __hash__(self) -> int:
        return hash(self._key())


_Input = TypeVar("_Input", bound=Checked)


def altered(original: _Input, **fields: object) -> _Input:
    """A copy with other values, known to be valid: no check or warning is repeated."""
    changed = object.__new__(type(original))
    vars(changed).update(vars(original), **fields)
    return changed
