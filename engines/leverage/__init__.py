"""Fitting a leverage function: a local vol inside the spreads, and the march that turns it into L."""
