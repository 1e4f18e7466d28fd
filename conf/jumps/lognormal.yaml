# Log-normal price jumps. Parameters: jump_intensity mean_jump jump_vol
_target_: sv_models.LognormalJumps
