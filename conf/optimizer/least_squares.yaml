# A bounded local search from one start.
_target_: sv_models.engines.calibration.LeastSquares
