"""Fitting a model to a chain."""
