defaults:
  - base_job
  - base_fit
  - _self_
