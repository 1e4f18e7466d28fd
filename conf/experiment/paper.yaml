# @package _global_
# Every table and figure that we reproduce from Papadopoulos & Lewis (2018).
study:
  _target_: sv_models.experiments.studies.paper.reproduce
  quick: false
