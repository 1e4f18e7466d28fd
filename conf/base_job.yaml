# What every command takes. A model's parameters, and the fields under engine, read and filter, are not listed:
# any of them can be set, and the class that owns them supplies the defaults and the checks.
defaults:
  - _self_
  - randomize: none
  - second: none
  - term: none
  - jumps: none
  - leverage: none
  - engine: auto
  - scheme: null
  - grid: null
  - tracking: mlflow

chain: chain_a  # a bundled name, a file or a folder
read: {}
scheme: null
grid: null
approach: null  # single_sweep, per_expiry or per_option
accuracy: default  # fast, default or reference
