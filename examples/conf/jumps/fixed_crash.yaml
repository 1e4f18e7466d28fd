_target_: fixed_crash.FixedCrash
