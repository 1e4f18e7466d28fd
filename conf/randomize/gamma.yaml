# Today's variance is gamma. Parameters: alpha (shape), beta (scale)
_target_: sv_models.Randomized
law: gamma
