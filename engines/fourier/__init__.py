"""Fourier in log-price, finite differences in the factor."""
