# Hundsdorfer-Verwer, first variant.
_target_: sv_models.engines.schemes.HV1
