# @package _global_
# The paper's Table 7: one solve per option against one per expiry.
study:
  _target_: sv_models.experiments.studies.paper.reproduce
  parts: [table7]
  quick: false
