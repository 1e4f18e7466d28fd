# ds = (kappa + kappa2 s)(sigma_bar - s) dt + xi s dZ for the vol s. Parameters: sigma0 sigma_bar kappa kappa2 xi rho
_target_: sv_models.QuadraticDriftVol
