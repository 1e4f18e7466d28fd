# model=heston as a second, independent factor.
_target_: sv_models.Heston
