"""Chains that ship with the package."""
