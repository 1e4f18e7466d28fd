# dv = kappa v (v_bar - v) dt + xi v^1.5 dZ. Parameters: v0 v_bar kappa xi rho
_target_: sv_models.ThreeHalves
