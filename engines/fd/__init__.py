"""The two-dimensional finite-difference engine."""
