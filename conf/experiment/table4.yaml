# @package _global_
# The paper's Table 4: Richardson extrapolation in time.
study:
  _target_: sv_models.experiments.studies.paper.reproduce
  parts: [table4]
  quick: false
