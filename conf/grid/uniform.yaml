# Evenly spaced nodes.
_target_: sv_models.engines.grids.Uniform
