# @package _global_
# dx = -kappa x dt + xi dZ, with variance v_bar exp(x). Parameters: x0 v_bar kappa xi rho
# The published model is this one on a variance curve. term=none takes the curve off.
defaults:
  - _self_
  - override /term: variance_curve

model:
  _target_: sv_models.Bergomi
