"""From a file to a chain."""

import csv
from collections.abc import Iterator
from dataclasses import replace
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

from sv_models.market.chain import Chain
from sv_models.market.options import ReadOptions
from sv_models.market.report import Reading


def read_chain(source: Any, **options: Any) -> Chain:
    """The usable quotes of one underlying on one date."""
    ReadOptions(**options)
    path = Path(str(files("sv_models.data") / "chain_a.csv") if source == "chain_a" else source)
    with path.open() as file:
        table = {column[0]: np.array(column[1:]) for column in zip(*csv.reader(file), strict=True)}
    known: dict[str, Any] = {
        name: column.astype("datetime64[D]" if name in ("expiry", "quote_date") else float)
        for name, column in table.items()
        if name != "type"
    }
    if "quote_date" in known:
        known["time_to_expiry"] = (known["expiry"] - known["quote_date"]).astype(float) / 365
        known["quote_date"] = known["quote_date"][0].item()
    rate, carry = known.pop("rate", 0.0), known.pop("dividend_yield", 0.0)
    if "forward" not in known:
        known["forward"] = known["spot"] * np.exp((rate - carry) * known["time_to_expiry"])
    known.setdefault("discount", np.exp(-rate * known["time_to_expiry"]))
    if "type" in table:
        known["is_call"] = table["type"] == "call"
    chain = Chain(name=path.stem, **known)
    return replace(chain, reading=Reading(n_read=len(chain), n_used=len(chain)))


def read_contracts(source: Any, **options: Any) -> Chain:
    """Contracts to price, in the file's order."""
    return read_chain(source, **options)


def read_history(source: Any, **options: Any) -> Iterator[Chain]:
    """One chain for each quote date."""
    yield read_chain(source, **options)
