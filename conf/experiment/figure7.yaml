# @package _global_
# The paper's Figure 7: the power-law model with a random v0.
study:
  _target_: sv_models.experiments.studies.paper.reproduce
  parts: [figure7]
  quick: false
