"""Writing tables and chains as CSV."""

import csv
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sv_models.market.chain import Chain

_FORMULA_STARTS = ("=", "+", "-", "@")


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


def write_chain(chain: Chain, path: str | Path) -> None:
    """Write the plain chain file."""
    names = ("time_to_expiry", "strike", "forward", "discount", "implied_vol")
    write_table({name: getattr(chain, name) for name in names}, path)
