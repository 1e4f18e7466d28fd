# HV1 with a damped start.
_target_: sv_models.engines.schemes.HV1D
