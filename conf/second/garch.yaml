# model=garch as a second, independent factor.
_target_: sv_models.Garch
