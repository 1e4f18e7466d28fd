"""From files, sheets and frames to one typed table of quotes. Nothing here knows what an option is worth.

`load.py` runs the stages: bytes → formats/ → `Grid` → layouts/ → `Table` → conversion/ → `Quotes`.
"""
