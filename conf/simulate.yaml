defaults:
  - _self_
  - model: garch
  - randomize: none
  - second: none
  - term: none
  - jumps: none
  - leverage: none
  - tracking: mlflow

fit: null  # a result.json or its folder, in place of the model
times: null  # in years, as [0.25, 0.5, 1]; or else equally spaced, by the next two
horizon: null  # 1 year if left out
times_per_year: null  # 12 if left out
paths: 10000
seed: 0
spot: 1.0
rate: 0.0
dividend_yield: 0.0
