"""Simulated paths, and prices from them. Their steps share no numerics with the PDE engines."""
