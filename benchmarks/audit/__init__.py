"""A seeded audit of the stated errors, on random contracts against independent values."""
