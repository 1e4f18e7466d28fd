# Modified Craig-Sneyd.
_target_: sv_models.engines.schemes.MCS
