# model=quadratic_drift as a second, independent factor.
_target_: sv_models.QuadraticDriftVol
