# @package _global_
study:
  _target_: own_study.profile
  rhos: [-0.6, -0.8]
