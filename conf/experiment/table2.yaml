# @package _global_
# The paper's Table 2: fitted parameters by scheme and number of time steps.
study:
  _target_: sv_models.experiments.studies.paper.reproduce
  parts: [table2]
  quick: false
