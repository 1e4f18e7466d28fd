defaults:
  - common
  - _self_
  - model: null

model: null  # garch, unless fit is given
fit: null  # a result.json or its folder, in place of the model
