defaults:
  - common
  - fitting
  - _self_
