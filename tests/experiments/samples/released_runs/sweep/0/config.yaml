defaults:
- tracking: mlflow
- _self_
chain: day.csv
read: {}
scheme: null
grid: null
approach: null
accuracy: default
randomize: {}
jumps: {}
engine: {}
filter: {}
objective: {}
fixed: []
bounds: {}
extrapolate_from_nt: null
model:
  _target_: sv_models.Garch
optimizer:
  _target_: sv_models.engines.calibration.LeastSquares
study: null
