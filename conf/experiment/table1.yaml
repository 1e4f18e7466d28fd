# @package _global_
# The paper's Table 1: benchmark parameters of the GARCH diffusion.
study:
  _target_: sv_models.experiments.studies.paper.reproduce
  parts: [table1]
  quick: false
