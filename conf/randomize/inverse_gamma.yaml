# Today's variance is inverse-gamma. Parameters: alpha (shape), beta (scale)
_target_: sv_models.Randomized
law: inverse_gamma
