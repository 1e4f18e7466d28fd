"""Option chains: reading, cleaning, forwards and Black formulas."""
