# @package _global_
# A vol that is a quintic in an Ornstein-Uhlenbeck factor. Parameters: x0 a0 a1 a3 a5 hurst rho
# The published model is this one on a variance curve. term=none takes the curve off.
defaults:
  - _self_
  - override /term: variance_curve

model:
  _target_: sv_models.Quintic
