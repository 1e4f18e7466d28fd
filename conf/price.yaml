defaults:
  - base_job
  - model: garch
  - _self_

fit: null  # a result.json or its folder, in place of the model
sensitivities: false  # also give each price's derivative in each parameter
