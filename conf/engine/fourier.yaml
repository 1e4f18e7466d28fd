# Fourier in log-price and a PDE in the factor: any model, Europeans.
_target_: sv_models.engines.Fourier
