"""From a `Table` of cells to `Quotes` in decimals, years and currency, by the steps in `convert.py`."""
