"""The shipped models, one to a file."""
