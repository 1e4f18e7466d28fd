# dsigma = kappa (sigma_bar - sigma) dt + xi dZ. Parameters: sigma0 sigma_bar kappa xi rho
_target_: sv_models.SchobelZhu
