# The hybrid grid of Papadopoulos & Lewis (2018).
_target_: sv_models.engines.grids.Hybrid
