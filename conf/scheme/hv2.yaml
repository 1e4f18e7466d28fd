# Hundsdorfer-Verwer, second variant.
_target_: sv_models.engines.schemes.HV2
