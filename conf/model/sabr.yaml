# SABR with beta = 1: dsigma = xi sigma dZ. Parameters: sigma0 xi rho
_target_: sv_models.Sabr
