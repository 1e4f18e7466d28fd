# A seeded global search.
_target_: sv_models.engines.calibration.DifferentialEvolution
