defaults:
  - base_job
  - base_fit
  - _self_
  - experiment: null

study: null  # a function, named by _target_, that runs in place of the single fit
