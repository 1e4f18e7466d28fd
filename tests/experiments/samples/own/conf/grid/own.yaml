_target_: own_numerics.OwnGrid
