"""Which column counts, where a table has several for one thing or an option replaces one."""

import numpy as np

from sv_models.market.files.cell_table import Table
from sv_models.market.files.cells import text_of
from sv_models.market.files.notation.numbers import any_number
from sv_models.market.files.vocabulary import QUOTE_FIELDS, SIDES, key_of
from sv_models.market.options import ReadOptions
from sv_models.market.reading import Notes


def discard_unused(table: Table, options: ReadOptions, notes: Notes) -> None:
    """Columns that would not be used are not read, so that a fault in one of them stops nothing."""
    is_of_spot = "strike" not in table.cells and (table.is_matrix or "forward" not in table.cells)
    has_spot = options.spot is not None or any(map(text_of, table.cells.get("spot", "1")))
    if "moneyness" in table.cells and is_of_spot and not has_spot:
        problem = f"the spot is missing: {table.headers['spot']} is empty, and the strikes are shares of it"
        notes.stop(table.grid.label, problem, "read.spot=PRICE")
    for name in [name for name, cells in table.cells.items() if not any(map(text_of, cells))]:
        if name not in QUOTE_FIELDS or name not in table.exact or len(table.cells.keys() & QUOTE_FIELDS) > 1:
            del table.cells[name]
    present = table.cells.keys()
    if {"price", "last"} <= present and "price" not in table.exact and (lot := _lot_size(table)):
        notes.assume(
            f"{table.headers['price']} is per lot, at {lot:.3g} times {table.headers['last']}, and is not used"
        )
        notes.ignored += table.headers["price"].split(" / ")
        del table.cells["price"]
    replaceable = ("spot", "rate", "dividend_yield", "exercise", "underlying_type")
    unused = {name for name in replaceable if getattr(options, name) is not None}
    if options.exercise:
        unused.add("is_american")
    if table.vendor:  # listed options settle in the usual way
        unused.add("delivery_date")
    if {"bid", "ask"} <= present:
        # A vendor's vols rest on its own forwards and rates, which it does not disclose.
        unused |= {"last", "price", "implied_vol", "bid_vol", "ask_vol"} - table.exact
    elif "price" in present and ("type" in present or "symbol" in present or "price" in table.exact):
        unused |= {"last", "implied_vol", "bid_vol", "ask_vol"} - table.exact
    elif "last" in present and "implied_vol" not in table.exact and _needs_parity(table, options):
        unused.add("implied_vol")
    elif "implied_vol" in present and key_of(table.headers["implied_vol"]) != "vol":
        unused |= {"last", "price"} - table.exact
    elif "last" in present:
        unused |= {"implied_vol"}
    if "strike" in present:
        unused.add("moneyness")
    if "forward" in present:
        unused.add("forward_points")
    for name in sorted(unused & present):
        notes.ignored += table.headers[name].split(" / ")
        del table.cells[name]


def _needs_parity(table: Table, options: ReadOptions) -> bool:
    """Whether only the prices of calls and puts can give the forwards, which vols would need too."""
    is_two_sided = {SIDES.get(key_of(cell)) for cell in set(table.cells.get("type", ()))} >= {"call", "put"}
    return is_two_sided and options.spot is None and not {"spot", "forward"} & table.cells.keys()


def _lot_size(table: Table) -> float | None:
    """The ratio of the prices to the last trades, if it is too large for both to be per unit."""
    pairs = (map(any_number, pair) for pair in zip(table.cells["price"][:500], table.cells["last"], strict=False))
    ratios = [price / last for price, last in pairs if price and last and price > 0 and last > 0]
    return (
        float(np.median(ratios)) if ratios and np.quantile(ratios, 0.25) > 4 and np.std(np.log(ratios)) < 0.3 else None
    )
