"""Turning what a Python caller passes into arrays, or saying why it cannot be done."""

from datetime import date, datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sv_models.arrays import Bools, Floats
from sv_models.errors import InputError

_SIDES = {
    **dict.fromkeys(("call", "calls", "c", "ce", "true"), True),
    **dict.fromkeys(("put", "puts", "p", "pe", "false"), False),
}
_DATES = (date, timedelta, np.datetime64, np.timedelta64)


def _array(values: Any, name: str) -> NDArray[Any]:
    if isinstance(values, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(values), None, values.data)  # type: ignore[call-overload]
    try:
        return np.asarray(values)
    except ValueError:
        raise InputError(f"{name} must be a flat list or array, but its entries differ in length") from None


def _is_missing(value: Any) -> bool:
    """None, NaN, or pandas' NA and NaT."""
    return (
        value is None or type(value).__name__ in ("NAType", "NaTType") or (isinstance(value, float) and value != value)
    )


def numbers(values: Any, name: str) -> Floats:
    """Missing entries become NaN. numpy would also make numbers of dates and durations, in days or nanoseconds."""
    array = _array(values, name)
    if array.dtype.kind in "fiub":
        return array.astype(float, copy=False)

    def number(value: Any) -> float:
        if _is_missing(value):
            return np.nan
        if isinstance(value, _DATES):
            raise InputError(f"{name} must be numbers, not dates or durations such as {value}; times are in years")
        try:
            return float(value.item() if isinstance(value, np.generic) else value)
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"{name} must be numbers, not {str(value)[:40]!r}") from None

    return np.array([number(value) for value in array.flat], float).reshape(array.shape)


def sides(values: Any, name: str = "is_call") -> Bools:
    """True for a call. numpy would take "put", −1 and NaN for true."""
    array = _array(values, name)
    if array.dtype.kind == "b":
        return array

    def side(value: Any) -> float:
        if isinstance(value, str | bytes):
            word = (value.decode(errors="replace") if isinstance(value, bytes) else value).strip().lower()
            return _SIDES.get(word, {"1": 1, "0": 0, "-1": -1}.get(word, np.nan))
        return float(value) if isinstance(value, int | float | np.number | np.bool_) else np.nan

    codes = array if array.dtype.kind in "fiu" else np.array([*map(side, array.flat)], float).reshape(array.shape)
    calls = codes == 1
    if not np.all(calls | (codes == 0)) and not np.all(calls | (codes == -1)):
        odd = ~np.isin(codes, (1, 0, -1))
        found = f"entry {odd.argmax() + 1} is {array.ravel().tolist()[odd.argmax()]!r}"
        raise InputError(
            f"{name} must be True or False, 'call' or 'put', 1 or 0, or 1 or -1, but "
            f"{found if odd.any() else 'it has both 0 and -1'}"
        )
    return calls


def days(values: Any, name: str) -> NDArray[np.datetime64]:
    """numpy would count a number from 1970, and take "20240315" for a year."""
    array = _array(values, name)
    if array.dtype.kind == "M":
        return array.astype("M8[D]", copy=False)

    def day(value: Any) -> Any:
        if _is_missing(value) or (isinstance(value, str) and value in ("", "NaT")):
            return "NaT"
        if isinstance(value, np.datetime64):
            return value
        try:
            return date.fromisoformat(str(value).strip()[:10])
        except ValueError:
            raise InputError(f"{name} must be dates, or text such as 2024-03-15, not {str(value)[:40]!r}") from None

    return np.array([day(value) for value in array.flat], "M8[D]").reshape(array.shape)


def moment(value: Any) -> datetime | None:
    """A date that `days` accepts, with its time of day and zone if it has them."""
    try:
        return None if value is None else datetime.fromisoformat(str(np.ravel(value)[0]).strip())
    except ValueError:
        day = days(value, "quote_date").item()
        return datetime(day.year, day.month, day.day) if isinstance(day, date) else None


def require(name: str, values: Floats, fine: Bools, expected: str, entry: str = "entry") -> None:
    """Raise for the first of the values that is not `fine`."""
    if not fine.all():
        row = int(np.argmin(fine))
        raise InputError(f"{name} must be {expected}, but {entry} {row + 1} has {values.ravel()[row]}")


def times(values: Any, name: str) -> tuple[float, ...]:
    """Future times in years, as a hashable tuple in the order given."""
    array = numbers(list(values) if isinstance(values, set | frozenset) else () if values is None else values, name)
    if array.ndim != 1:
        raise InputError(f"{name} must be a list of times in years, not {values!r}; np.linspace spaces them equally")
    require(name, array, np.isfinite(array) & (array > 0), "in years and after the quote date")
    return tuple(array.tolist())


def check_alignment(columns: dict[str, Any]) -> None:
    """pandas would match two Series by their labels, and we match them by position."""
    indexes = {name: column.index for name, column in columns.items() if hasattr(column, "iloc")}
    first = next(iter(indexes), "")
    for name, index in indexes.items():
        if len(index) == len(indexes[first]) and not index.equals(indexes[first]) and index.isin(indexes[first]).all():
            raise InputError(f"{first} and {name} have the same labels in different orders; reindex one of them")
