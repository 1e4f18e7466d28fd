# The default.
_target_: sv_models.engines.grids.Graded
