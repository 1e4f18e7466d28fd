_target_: own_numerics.OwnScheme
