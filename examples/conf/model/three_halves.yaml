_target_: three_halves.ThreeHalves
