# dv = kappa (v_bar - v) dt + xi sqrt(v) dZ. Parameters: v0 v_bar kappa xi rho
_target_: sv_models.Heston
