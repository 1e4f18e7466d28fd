# Simulation, with standard errors: an independent check.
_target_: sv_models.engines.MonteCarlo
