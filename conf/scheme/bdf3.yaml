# Third-order backward differences, fully implicit.
_target_: sv_models.engines.schemes.BDF3
