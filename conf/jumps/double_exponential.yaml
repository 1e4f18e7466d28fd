# Kou's price jumps. Parameters: jump_intensity p_up eta_up eta_down
_target_: sv_models.DoubleExponentialJumps
