# ds = kappa (sigma_bar - s) dt + xi s dZ for the vol s. Parameters: sigma0 sigma_bar kappa xi rho
_target_: sv_models.InverseGammaVol
