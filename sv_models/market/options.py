"""What a user can tell the reader: `read.<field>=` and `filter.<field>=` on the command line."""

from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from sv_models.settings import Settings


def _as_text(value: Any) -> Any:
    """Hydra turns 20170331 into a number, and Python callers pass dates and paths."""
    return str(value) if isinstance(value, int | float | date | Path) and not isinstance(value, bool) else value


def _path_as_text(value: Any) -> Any:
    return str(value) if isinstance(value, Path) else value


Text = Annotated[str, BeforeValidator(_as_text)]
Code = Annotated[str, BeforeValidator(lambda value: str(value) if isinstance(value, int | float) else value)]
NumberOrFile = Annotated[float | str, Field(union_mode="left_to_right"), BeforeValidator(_path_as_text)]


class Filters(Settings):
    """Which quotes a calibration uses."""

    otm: bool | None = None
    """Keep only the out-of-the-money side. By default, of raw market prices and of two-sided tables."""
    positive_bid: bool = True
    uncrossed: bool = True
    duplicates: bool = True
    """Keep one quote per expiry date, strike and type: of SPX and SPXW, the series with more usable quotes."""
    arbitrage: bool | None = None
    """Drop quotes that let a spread or butterfly be bought for less than nothing. By default, raw market prices."""
    stale: bool | None = None
    """Drop quotes whose vol lies far from those of the strikes around them. By default, raw market prices."""
    min_days: float = Field(7.0, ge=0)
    max_days: float | None = Field(None, gt=0)
    min_moneyness: float | None = Field(None, ge=0)
    """Strike over forward."""
    max_moneyness: float | None = Field(None, gt=0)
    max_spread: float | None = Field(None, gt=0)
    """The ask less the bid, as a share of the mid price."""
    min_delta: float | None = Field(None, gt=0, lt=0.5)
    """The size of the forward delta of the strike's out-of-the-money side, at the quote's own vol."""
    max_deviations: float | None = Field(None, gt=0)
    """|ln(K/F)| over √T and the expiry's vol at the money."""


class Units(Settings):
    """The units of a file's columns. Those left out are recognised where that is safe, and asked for otherwise."""

    implied_vol: Literal["decimal", "percent"] | None = None
    rate: Literal["decimal", "percent"] | None = None
    """In the chain or in a curve file."""
    dividend_yield: Literal["decimal", "percent"] | None = None
    time_to_expiry: Literal["years", "months", "weeks", "days", "trading_days", "hours"] | None = None
    strike: Literal["currency", "thousandths", "moneyness"] | None = None
    barrier: Literal["currency", "moneyness"] | None = None
    price: Literal["currency", "coin", "vol"] | None = None
    """Of `price`, `bid` and `ask`."""


class ReadOptions(Settings):
    """What the file does not say. A value given here replaces the file's own."""

    spot: float | None = Field(None, gt=0)
    quote_date: Text | None = None
    """A date, with or without a time of day. It picks one of the file's dates if the file has any."""
    rate: NumberOrFile | None = None
    """A continuously compounded decimal, or the path of a zero curve."""
    dividend_yield: NumberOrFile | None = None
    dividends: Annotated[dict[Text, float] | str, BeforeValidator(_path_as_text)] | None = None
    """Cash amounts by ex-date or by time in years, or the path of a table of them."""
    underlying: Text | None = None
    exchange: Text | None = None
    """Whose zone, hours and holidays the dates follow, where neither the file nor its underlying shows it."""
    exercise: Literal["european", "american"] | None = None
    underlying_type: Literal["spot", "future"] | None = None
    """With `future`, each contract is an option on its own forward, and needs no spot."""
    expiry: Text | None = None
    """A date or a tenor, for a file of one expiry that does not name it."""
    type: Literal["call", "put"] | None = None
    """For a file of prices that does not say which side they are."""
    call: Code | None = None
    """What the type column has for a call. With only one of `call` and `put`, the column's other value is the other."""
    put: Code | None = None
    multiplier: float | None = Field(None, gt=0)
    """What the prices are divided by: the size of a lot, or 100 for cents."""
    settlement: Literal["am", "pm"] | None = None
    delta: Literal["spot", "forward", "spot_premium_adjusted", "forward_premium_adjusted"] | None = None
    """For smiles by delta, as are the next two."""
    atm: Literal["delta_neutral", "forward", "spot"] | None = None
    butterfly: Literal["smile", "market"] | None = None
    forward_delta_after: float | None = Field(None, ge=0)
    """The longest life, in years, that is quoted in spot delta."""
    tenors: Literal["fractions", "calendar"] = "fractions"
    """With `calendar`, 1M ends on the same day of the next month, and not after 1/12 of a year."""
    columns: dict[str, Text | None] = Field(default_factory=dict)
    """Our name for a column → the file's header, or None to ignore the column that would be taken for it."""
    ignore: Annotated[tuple[Text, ...], BeforeValidator(lambda one: [one] if isinstance(one, str) else one)] = ()
    """The headers of columns to pass over, whatever they look like."""
    header_row: int | None = Field(None, ge=0)
    """The line that holds the table's headers, or 0 if it has none."""
    skip_lines: Annotated[tuple[int, ...], BeforeValidator(lambda one: [one] if isinstance(one, int) else one)] = ()
    units: Units = Units()
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    decimal: Literal["point", "comma"] | None = None
    encoding: Text | None = None
    sheet: Text | None = None
    filters: Filters = Filters()
