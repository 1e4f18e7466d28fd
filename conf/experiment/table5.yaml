# @package _global_
# The paper's Table 5: Richardson extrapolation in space.
study:
  _target_: sv_models.experiments.studies.paper.reproduce
  parts: [table5]
  quick: false
