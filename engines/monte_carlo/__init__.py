"""Simulation, as a check that shares no numerics with the PDE engines."""
