# @package _global_
# The paper's Figure 4: fits to the first two expiries.
study:
  _target_: sv_models.experiments.studies.paper.reproduce
  parts: [figure4]
  quick: false
