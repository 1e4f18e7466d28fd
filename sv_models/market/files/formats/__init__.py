"""From the bytes of each kind of file to a `Grid` of cells. `sources.py` tells which kind it is."""
