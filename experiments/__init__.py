"""The command line, its configuration, run folders, tracking and reports."""
