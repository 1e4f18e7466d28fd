_target_: douglas.Douglas
