"""One module for each `sv-models` command, imported only when that command runs."""
