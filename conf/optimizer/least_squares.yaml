# A bounded local search, from a few starts if the model is known to have several optima.
_target_: sv_models.engines.calibration.LeastSquares
