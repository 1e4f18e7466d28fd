"""A set of contracts on one underlying, with their market quotes where there are any."""

import hashlib
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from datetime import date
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sv_models.arrays import Bools, Floats, Ints
from sv_models.errors import InputError, ResultWarning, unknown
from sv_models.market.cash_dividends import Dividends, eve_doubts, to_dividends
from sv_models.market.coercion import check_alignment, days, moment, numbers, require, sides
from sv_models.market.curve import Curve
from sv_models.market.display import Display, data_frame, is_known
from sv_models.market.exchange_clock import Clock
from sv_models.market.exchanges import EXCHANGES
from sv_models.market.plausibility import chain_doubts, check_quotes, check_vols
from sv_models.market.reading import Reading
from sv_models.market.terms import EUROPEAN, Terms

if TYPE_CHECKING:
    from pandas import DataFrame

    from sv_models.market.black import BlackVols

# A column's default is a scalar, which is spread over the contracts.
_UNKNOWN: Any = np.nan
_NO_DATE: Any = "NaT"
_ONE: Any = 1.0
_VANILLA: Any = EUROPEAN
_OUT_OF_THE_MONEY: Any = None


def _terms(values: Any, name: str) -> NDArray[np.object_]:
    array = np.asarray(values, object)
    for kind in set(map(type, array.flat)):
        if not issubclass(kind, Terms):
            raise InputError(
                f"{name} must be a Terms such as Terms(exercise='american'), or a list, not {kind.__name__}"
            )
    return array


_COLUMNS: dict[str, Callable[[Any, str], NDArray[Any]]] = {
    **dict.fromkeys(("time_to_expiry", "strike", "forward", "discount", "spot"), numbers),
    **dict.fromkeys(("implied_vol", "price", "bid", "ask", "weight"), numbers),
    "is_call": sides,
    "expiry": days,
    "terms": _terms,
}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Chain:
    """One array entry per contract; a scalar stands for all of them. What is unknown is NaN.

    Times are in years, vols are decimals, and `price`, `bid` and `ask` are present values in the strike's currency.
    `forward` is net of `dividends`, which are (time, cash amount) pairs. `rate_curve` and `yield_curve` give only the
    shape of the carry before expiry: each contract's own `forward` and `discount` fix its level. For an American quote
    with a `price`, `implied_vol` is the Black vol of that price, early-exercise premium and all; without a price it is
    taken as the vol of the equivalent European.

    A call or put with no `implied_vol` gets that of its `price`, or else of the middle of its `bid` and `ask`.
    Dividends at or before time 0 have gone ex, and are left out.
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
    dividends: Dividends = ()
    rate_curve: Curve | None = None
    yield_curve: Curve | None = None
    quote_date: date | None = None
    exchange: str | None = None
    """Whose zone, hours and holidays place the `dividends` that are given by ex-date."""
    reading: Reading | None = field(default=None, repr=False)
    """How the file was read, if the chain came from one."""
    parity_pairs: "Chain | None" = field(default=None, repr=False)
    """The American calls, then their puts in the same order, from which the forwards were inferred."""
    discount_inferred: bool = False
    """Whether `discount` came from put-call parity, for want of rates."""
    _filled: dict[str, Floats] | None = field(default=None, repr=False)
    """The prices and vols that we filled in, and NaN elsewhere, so that a changed copy can fill them in afresh.

    It is None only for a chain straight from a caller's arrays. Copies and the reader's chains need no second look.
    """

    if TYPE_CHECKING:  # the columns come out as arrays, but go in as anything that converts to one

        def __init__(
            self, *, time_to_expiry: ArrayLike, strike: ArrayLike, forward: ArrayLike, **more: Any
        ) -> None: ...

    def __post_init__(self) -> None:
        is_new = self._filled is None
        self._set_columns()
        of_dividends = self._set_carry()
        if is_new:
            check_quotes(self)
        self._fill_quotes()
        check_vols(self)
        for doubt in [*(chain_doubts(self) if is_new else ()), *of_dividends]:
            warnings.warn(doubt, ResultWarning, stacklevel=3)

    def _set_columns(self) -> None:
        given = {name: getattr(self, name) for name in _COLUMNS}
        check_alignment(given)
        if self.is_call is None:
            given["is_call"] = False
        columns = [np.atleast_1d(convert(given[name], name)) for name, convert in _COLUMNS.items()]
        sizes = {name: column.shape for name, column in zip(_COLUMNS, columns, strict=True) if column.shape != (1,)}
        if len(set(sizes.values())) > 1 or any(column.ndim > 1 for column in columns):
            shapes = ", ".join(f"{name} has {' × '.join(map(str, shape))}" for name, shape in sizes.items())
            raise InputError(f"a chain's columns must be flat and of one length, but {shapes}")
        own = {name: column.copy() for name, column in zip(_COLUMNS, np.broadcast_arrays(*columns), strict=True)}
        if self.is_call is None:
            own["is_call"] = own["strike"] >= own["forward"]
        vars(self).update(own)
        self.spot[self.on_future] = self.forward[self.on_future]
        for name in ("time_to_expiry", "strike", "forward", "discount", "is_call", "terms"):
            own[name].setflags(write=False)  # what is cached from these would go stale
        if not len(self):
            raise InputError("the chain has no contracts")
        for name in ("time_to_expiry", "strike", "forward", "discount"):
            require(name, own[name], np.isfinite(own[name]) & (own[name] > 0), "a positive number", "contract")
        require("spot", self.spot, ~((self.spot <= 0) | np.isinf(self.spot)), "positive, or NaN if unknown", "contract")

    def _set_carry(self) -> list[str]:
        """Returns the doubts about the dividends."""
        for name in ("rate_curve", "yield_curve"):
            if not isinstance(getattr(self, name), Curve | None):
                raise InputError(f"{name} must be a Curve; a flat rate is given through forward and discount")
        if self.exchange is not None and self.exchange not in EXCHANGES:
            raise unknown("exchange", self.exchange, EXCHANGES)
        stamp = self.quote_date
        if not isinstance(stamp, date | None):
            day = days(self.quote_date, "quote_date")
            if day.size != 1:
                raise InputError("quote_date must be one date; make a chain for each")
            vars(self)["quote_date"] = day.item()
        clock = Clock.of(EXCHANGES.get(self.exchange or ""))
        clock = replace(clock, now=(now := moment(stamp)) and clock.local(now))
        vars(self)["dividends"], n_gone, ex_dates = to_dividends(
            self.dividends, clock, self.expiry, self.time_to_expiry
        )
        doubts = [*eve_doubts(clock, ex_dates, self._last_on_path, "exchange")] if ex_dates else []
        if ex_dates and now and now.tzname() == "UTC" and not self.exchange:
            doubts.append("quote_date is in UTC, so the closes before the ex-dates are put at 16:00 UTC; give exchange")
        if n_gone:
            doubts.append(f"{n_gone} dividend(s) at or before time 0 are left out: the spot is taken to be net of them")
        return doubts

    @property
    def _last_on_path(self) -> float:
        """The longest life among the contracts to which the day of a dividend matters."""
        on_path = [terms.exercise != "european" or terms.barrier_type is not None for terms in self.terms]
        return float(self.time_to_expiry[on_path].max(initial=0))

    def _fill_quotes(self) -> None:
        has_mid = (self.bid >= 0) & (self.ask > 0)
        last = {name: values for name, values in (self._filled or {}).items() if values.size == len(self)}
        if "implied_vol" in last:
            self.implied_vol[(self.implied_vol == last["implied_vol"]) & (has_mid | (self.price > 0))] = np.nan
        if "price" in last:
            self.price[(self.price == last["price"]) & has_mid & np.isnan(self.implied_vol)] = np.nan
        filled = vars(self)["_filled"] = {}
        lacking = np.isnan(self.implied_vol)
        if (rows := lacking & np.isnan(self.price) & has_mid).any():
            filled["price"] = np.where(rows, (self.bid + self.ask) / 2, np.nan)
            self.price[rows] = filled["price"][rows]
        if (rows := lacking & (self.price > 0)).any():
            rows &= [terms.has_vol for terms in self.terms]
            filled["implied_vol"] = np.where(rows, self.price_vols().vol, np.nan)
            self.implied_vol[rows] = filled["implied_vol"][rows]

    def price_vols(self) -> "BlackVols":
        """The Black vol of each `price`, or the reason that it has none."""
        from sv_models.market.black import black_vols  # a chain of vols need not load the compiler

        return black_vols(self.price, self.forward, self.strike, self.time_to_expiry, self.is_call, self.discount)

    def __len__(self) -> int:
        return self.strike.size

    def to_frame(self) -> "DataFrame":
        """A row for each contract, without the columns that are unknown or have their usual value throughout."""
        return data_frame(self._columns())

    def _columns(self) -> dict[str, Any]:
        names = ("spot", "forward", "discount", "implied_vol", "price", "bid", "ask", "weight")
        return contract_columns(self) | {name: getattr(self, name) for name in names if is_known(getattr(self, name))}

    def _display(self) -> Display:
        times, day = self.expiries[0], f" of {self.quote_date}" if self.quote_date else ""
        span = f"{times.size} expiries from {times[0]:.3g} to" if times.size > 1 else "one expiry of"
        title = f"Chain {self.name}{day}: {len(self):,} contract(s) on {span} {times[-1]:.3g} years"
        title += f", with {len(self.dividends)} cash dividend(s)" if self.dividends else ""
        return Display(title, self._columns(), self.reading.warnings if self.reading else ())

    def __repr__(self) -> str:
        return self._display().text()

    def _repr_html_(self) -> str:
        return self._display().html()

    def select(self, rows: Any) -> Self:
        """The contracts picked by a mask or by indices."""
        try:
            columns: dict[str, Any] = {name: getattr(self, name)[rows] for name in _COLUMNS}
        except IndexError as error:
            raise InputError(f"select takes a mask or indices of the {len(self):,} contracts: {error}") from None
        filled = {name: np.atleast_1d(values[rows]) for name, values in (self._filled or {}).items()}
        return replace(self, **columns, _filled=filled)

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


def contract_columns(chain: Chain) -> dict[str, Any]:
    """What tells the contracts apart: dates, strikes, sides, and the terms in which some are not European."""
    columns: dict[str, Any] = {"expiry": chain.expiry} if is_known(chain.expiry) else {}
    columns |= {"time_to_expiry": chain.time_to_expiry, "strike": chain.strike}
    columns["type"] = np.where(chain.is_call, "call", "put")
    kinds = set(chain.terms)
    for term in fields(Terms):
        if any(getattr(terms, term.name) != term.default for terms in kinds):
            columns[term.name] = [getattr(terms, term.name) for terms in chain.terms]
    return columns
