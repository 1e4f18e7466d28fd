"""Pricing engines and calibration."""
