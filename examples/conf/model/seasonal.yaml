_target_: seasonal.Seasonal
