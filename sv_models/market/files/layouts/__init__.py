"""From a `Grid` to a `Table` with a row per quote. `finder.py` tells which layout it has."""
