"""A set of contracts on one underlying, with their market quotes where there are any."""

import hashlib
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sv_models.arrays import Bools, Floats, Ints
from sv_models.errors import InputError
from sv_models.market.curve import Curve
from sv_models.market.report import Reading
from sv_models.market.terms import EUROPEAN

# A column's default is a scalar, which is spread over the contracts.
_UNKNOWN: Any = np.nan
_NO_DATE: Any = "NaT"
_ONE: Any = 1.0
_VANILLA: Any = EUROPEAN
_OUT_OF_THE_MONEY: Any = None

_COLUMNS: dict[str, Any] = {
    **dict.fromkeys(("time_to_expiry", "strike", "forward", "discount", "spot"), float),
    **dict.fromkeys(("implied_vol", "price", "bid", "ask", "weight"), float),
    "is_call": bool,
    "expiry": "datetime64[D]",
    "terms": object,
}


@dataclass(frozen=True, kw_only=True, eq=False)
class Chain:
    """One array entry per contract; a scalar stands for all of them. What is unknown is NaN.

    Times are in years, vols are decimals, and `price`, `bid` and `ask` are present values in the strike's currency.
    `forward` is net of `dividends`, which are (time, cash amount) pairs. `rate_curve` and `yield_curve` give only the
    shape of the carry before expiry: each contract's own `forward` and `discount` fix its level. For an American quote
    with a `price`, `implied_vol` is the Black vol of that price, early-exercise premium and all; without a price it is
    taken as the vol of the equivalent European.
    """

    time_to_expiry: Floats
    strike: Floats
    forward: Floats
    is_call: Bools = _OUT_OF_THE_MONEY
    discount: Floats = _ONE
    spot: Floats = _UNKNOWN
    implied_vol: Floats = _UNKNOWN
    price: Floats = _UNKNOWN
    bid: Floats = _UNKNOWN
    ask: Floats = _UNKNOWN
    weight: Floats = _UNKNOWN
    expiry: NDArray[np.datetime64] = _NO_DATE
    terms: NDArray[np.object_] = _VANILLA

    name: str = "chain"
    dividends: tuple[tuple[float, float], ...] = ()
    rate_curve: Curve | None = None
    yield_curve: Curve | None = None
    quote_date: date | None = None
    reading: Reading | None = field(default=None, repr=False)
    """How the file was read, if the chain came from one."""
    parity_pairs: "Chain | None" = field(default=None, repr=False)
    """The American calls, then their puts in the same order, from which the forwards were inferred."""
    discount_inferred: bool = False
    """Whether `discount` came from put-call parity, for want of rates."""

    if TYPE_CHECKING:  # the columns come out as arrays, but go in as anything that converts to one

        def __init__(
            self, *, time_to_expiry: ArrayLike, strike: ArrayLike, forward: ArrayLike, **more: Any
        ) -> None: ...

    def __post_init__(self) -> None:
        if self.is_call is None:
            object.__setattr__(self, "is_call", np.greater_equal(self.strike, self.forward))
        columns = [np.atleast_1d(np.asarray(getattr(self, name), dtype)) for name, dtype in _COLUMNS.items()]
        sizes = {name: column.size for name, column in zip(_COLUMNS, columns, strict=True) if column.size != 1}
        if len(set(sizes.values())) > 1 or any(column.ndim > 1 for column in columns):
            raise InputError(f"a chain's columns must be flat and of one length, not {sizes}")
        for name, column in zip(_COLUMNS, np.broadcast_arrays(*columns), strict=True):
            object.__setattr__(self, name, column.copy())
        self.spot[self.on_future] = self.forward[self.on_future]
        for name in ("time_to_expiry", "strike", "forward", "discount", "is_call", "terms"):
            getattr(self, name).setflags(write=False)  # what is cached from these would go stale
        if not len(self):
            raise InputError("the chain has no contracts")
        for name in ("time_to_expiry", "strike", "forward", "discount"):
            column = getattr(self, name)
            for row in np.flatnonzero(~(np.isfinite(column) & (column > 0))):
                raise InputError(f"{name} must be a positive number, but contract {row + 1} has {column[row]}")

    def __len__(self) -> int:
        return self.strike.size

    def select(self, rows: ArrayLike) -> Self:
        """The contracts picked by a mask or by indices."""
        return replace(self, **{name: getattr(self, name)[rows] for name in _COLUMNS})

    @cached_property
    def fingerprint(self) -> str:
        """A hash of what a calibration fits, to nine digits, whatever the file's layout, name or row order."""
        numbers = np.column_stack([self.time_to_expiry, self.strike, self.forward, self.implied_vol, self.is_call])
        styles = {terms: terms.signature for terms in set(self.terms)}
        rows = [
            "{:.9g} {:.9g} {:.9g} {:.9g} {:g} ".format(*row) + styles[terms]
            for row, terms in zip(numbers.tolist(), self.terms, strict=True)
        ]
        dividends = [f"{time:.9g} {amount:.9g}" for time, amount in self.dividends]
        return hashlib.sha256("\n".join(sorted(rows) + dividends).encode()).hexdigest()[:16]

    def joined(self, other: "Chain") -> Self:
        """These contracts followed by the other's."""
        columns: dict[str, Any] = {name: np.append(getattr(self, name), getattr(other, name)) for name in _COLUMNS}
        return replace(self, **columns)

    @cached_property
    def expiries(self) -> tuple[Floats, Ints]:
        """The distinct times to expiry, increasing, and each contract's index among them."""
        return np.unique(self.time_to_expiry, return_inverse=True)

    @cached_property
    def log_moneyness(self) -> Floats:
        """ln(F/K)."""
        return np.log(self.forward / self.strike)

    @cached_property
    def intrinsic(self) -> Floats:
        """A European's value at zero vol."""
        return self.discount * np.maximum(np.where(self.is_call, 1, -1) * (self.forward - self.strike), 0)

    @cached_property
    def unit(self) -> Floats:
        """The discounted √(FK), in units of which a European's time value depends on ln(F/K) and vol √T alone."""
        return self.discount * np.sqrt(self.forward * self.strike)

    @cached_property
    def on_future(self) -> Bools:
        """Which contracts are options on futures. Their `spot` is their `forward`, and dividends pass them by."""
        return np.fromiter((t is not EUROPEAN and t.on_future for t in self.terms), bool, len(self))

    @cached_property
    def is_plain(self) -> Bools:
        """Which contracts are European calls or puts with no cash dividend before expiry."""
        european = (t is EUROPEAN or (t.exercise == "european" and t.has_vol) for t in self.terms)
        before_dividends = self.time_to_expiry < min((t for t, _ in self.dividends), default=np.inf)
        return np.fromiter(european, bool, len(self)) & (before_dividends | self.on_future)
