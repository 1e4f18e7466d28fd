"""From a table of quotes to a `Chain`, by the steps that `sequence.py` lists."""
