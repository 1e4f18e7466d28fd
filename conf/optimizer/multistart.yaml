# The best of many local searches from seeded starts.
_target_: sv_models.engines.calibration.Multistart
