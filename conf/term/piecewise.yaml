# Parameters that change at given times. Keys: breaks vary values penalty
_target_: sv_models.Piecewise
