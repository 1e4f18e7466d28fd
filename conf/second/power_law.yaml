# model=power_law as a second, independent factor.
_target_: sv_models.PowerLaw
