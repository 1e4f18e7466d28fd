# The commands print their own progress, so logging is left as Python sets it up.
version: 1
root: null
disable_existing_loggers: false
