# @package _global_
# The paper's Figure 1: each scheme's error in time against its cost.
study:
  _target_: sv_models.experiments.studies.paper.reproduce
  parts: [figure1]
  quick: false
