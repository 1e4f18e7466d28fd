# What the commands that fit take besides.
defaults:
  - _self_
  - model: garch
  - optimizer: least_squares

filter: {}
objective: {}
fixed: []
bounds: {}
prior: null  # a saved fit to stay near; in a history, also "previous"
prior_strength: null  # the share by which RMSE_IV may rise for it: 0.05 unless given
feller: false  # keep a square-root variance from reaching zero
holdout: none  # strikes or expiries: also report the error on quotes left out
extrapolate_from_nt: null  # fit with this many time steps too, and extrapolate to infinitely many
