"""Writing tables and chains as CSV."""

import csv
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sv_models.market.chain import Chain
from sv_models.market.terms import EUROPEAN

_FORMULA_STARTS = ("=", "+", "-", "@")
_TERMS = {
    **{name: name for name in ("exercise", "payoff", "payout", "barrier", "lower_barrier", "upper_barrier")},
    **{name: name for name in ("barrier_type", "rebate", "underlying_type")},
    "exercise_dates": "exercise_times",
    "monitoring": "monitor_times",
}


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return f"'{value}" if value.lstrip().startswith(_FORMULA_STARTS) or value.startswith(("\t", "\r")) else value
    return "" if value is None or value != value else value


def write_table(columns: Mapping[str, ArrayLike], path: str | Path) -> None:
    """Write columns of one length. Numbers keep every digit, and NaN, NaT and None become empty cells.

    Text that a spreadsheet would run as a formula gets a leading apostrophe.
    """
    cells = [c if isinstance(c, list | tuple) else np.asarray(c).tolist() for c in columns.values()]
    with Path(path).open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(map(_cell, columns))
        writer.writerows(map(_cell, row) for row in zip(*cells, strict=True))


def term_columns(chain: Chain) -> dict[str, list[Any]]:
    """The columns of the plain file for the terms in which some contract differs from a European call or put."""
    columns = {}
    for name, field in _TERMS.items():
        values = [getattr(terms, field) for terms in chain.terms]
        if any(value != getattr(EUROPEAN, field) for value in values):
            # The closing semicolon keeps a single time from being read as a count.
            columns[name] = ["".join(f"{float(t)!r};" for t in v) if isinstance(v, tuple) else v for v in values]
    if "payout" in columns:
        columns["payout"] = [terms.payout if terms.payoff == "digital" else None for terms in chain.terms]
    return columns


def write_chain(chain: Chain, path: str | Path) -> None:
    """Write the plain chain file, which reads back to the same contracts and quotes.

    Cash dividends and the shapes of curves have no columns: give them again when reading.
    """
    columns: dict[str, Any] = {"quote_date": [chain.quote_date] * len(chain), "expiry": chain.expiry}
    columns |= {name: getattr(chain, name) for name in ("time_to_expiry", "strike")}
    columns["type"] = np.where(chain.is_call, "call", "put")
    for name in ("spot", "forward", "discount", "implied_vol", "price", "bid", "ask", "weight"):
        columns[name] = getattr(chain, name)
    columns |= term_columns(chain)
    filled = {name: cells for name, cells in columns.items() if any(_cell(cell) != "" for cell in cells)}
    write_table(filled, path)
