# model=inverse_gamma as a second, independent factor.
_target_: sv_models.InverseGammaVol
