"""From overrides on the command line to validated objects."""
