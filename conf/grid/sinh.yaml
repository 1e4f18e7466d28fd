# Nodes stretched by sinh.
_target_: sv_models.engines.grids.Sinh
