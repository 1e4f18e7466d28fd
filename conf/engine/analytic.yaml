# Heston's closed form: Europeans.
_target_: sv_models.engines.Analytic
