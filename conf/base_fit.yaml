# What the commands that fit take besides.
defaults:
  - _self_
  - model: garch
  - optimizer: least_squares

filter: {}
objective: {}
fixed: []
bounds: {}
extrapolate_from_nt: null  # fit with this many time steps too, and extrapolate to infinitely many
