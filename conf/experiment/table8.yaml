# @package _global_
# The paper's Table 8: the fit of each model.
study:
  _target_: sv_models.experiments.studies.paper.reproduce
  parts: [table8]
  quick: false
