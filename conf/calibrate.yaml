defaults:
  - common
  - fitting
  - _self_
  - experiment: null

study: null  # a function, named by _target_, that runs in place of the single fit
