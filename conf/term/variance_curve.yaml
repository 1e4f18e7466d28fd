# The mean variance follows a fitted curve that is flat between expiries. Keys: breaks values penalty
_target_: sv_models.VarianceCurve
