# dv = kappa (v_bar - v) dt + xi v^p dZ. Parameters: v0 v_bar kappa xi rho p
_target_: sv_models.PowerLaw
