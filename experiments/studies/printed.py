"""The results for Chain A as printed in Papadopoulos & Lewis (2018). They are shown beside ours and feed no fit."""

Numbers = dict[str, float]


def _fit(v0: float, v_bar: float, kappa: float, xi: float, rho: float) -> Numbers:
    return {"v0": v0, "v_bar": v_bar, "kappa": kappa, "xi": xi, "rho": rho}


TABLE_1 = _fit(0.010935, 0.039139, 5.3905, 6.8997, -0.74579)

TIME_CONVERGED = _fit(0.010937, 0.039131, 5.3914, 6.9010, -0.74567)
"""From the captions of Tables 2 and 4."""

TABLE_2 = {
    ("hv1", 25): _fit(0.010872, 0.039322, 5.3518, 6.9480, -0.73655),
    ("hv1", 50): _fit(0.010920, 0.039178, 5.3821, 6.9130, -0.74338),
    ("hv1", 100): _fit(0.010933, 0.039142, 5.3891, 6.9039, -0.74511),
    ("hv1", 200): _fit(0.010936, 0.039134, 5.3908, 6.9017, -0.74554),
    ("mcs", 25): _fit(0.010864, 0.039302, 5.3635, 6.9497, -0.73753),
    ("mcs", 50): _fit(0.010912, 0.039207, 5.3764, 6.9223, -0.74197),
    ("mcs", 100): _fit(0.010931, 0.039150, 5.3876, 6.9061, -0.74476),
    ("mcs", 200): _fit(0.010936, 0.039136, 5.3904, 6.9023, -0.74545),
    ("bdf3", 25): _fit(0.010937, 0.039128, 5.3920, 6.8996, -0.74586),
    ("bdf3", 50): _fit(0.010937, 0.039131, 5.3915, 6.9009, -0.74570),
}

TABLE_4 = {
    ("hv1", 40, 60): _fit(0.010937, 0.039130, 5.3918, 6.9008, -0.74571),
    ("hv1", 80, 100): _fit(0.010937, 0.039131, 5.3914, 6.9009, -0.74569),
    ("mcs", 40, 60): _fit(0.010938, 0.039131, 5.3910, 6.9005, -0.74567),
    ("mcs", 80, 100): _fit(0.010937, 0.039131, 5.3914, 6.9009, -0.74568),
}

TABLE_5 = {
    False: _fit(0.010914, 0.039232, 5.2805, 6.8705, -0.74333),
    True: _fit(0.010937, 0.039131, 5.3915, 6.9009, -0.74570),
}
"""Without and with extrapolation in space."""

TABLE_7 = {
    "per_option": _fit(0.010937, 0.039128, 5.3923, 6.9010, -0.74569),
    "per_expiry": _fit(0.010940, 0.039135, 5.3906, 6.8988, -0.74581),
}
TABLE_7_SECONDS = {"per_option": 180.0, "per_expiry": 55.0}
"""On ten cores of an Intel i9-7900X."""

TABLE_8: dict[str, Numbers] = {
    "heston": {"rmse_iv": 0.0128},
    "garch": {"rmse_iv": 0.0168},
    "power_law": {"rmse_iv": 0.0123, "p": 0.62},
    "randomized_heston": {"rmse_iv": 0.0096},
    "randomized_garch": {"rmse_iv": 0.0094},
    "randomized_power_law": {"rmse_iv": 0.0079, "p": 0.801, "rho": -1.0},
    "inverse_gamma": {"rmse_iv": 0.0153},
    "randomized_power_law, rho fixed": {"rmse_iv": 0.0083, "rho": -0.8},
}
"""With p from §4.6 and the last row from Appendix D."""

FIGURE_2 = {
    "garch": TABLE_1 | {"rmse_iv": 0.0168},
    "heston": _fit(0.007316, 0.03608, 6.794, 2.044, -0.7184) | {"rmse_iv": 0.0128, "feller": 0.12},
}

FIGURE_4 = {
    "garch": _fit(0.008046, 0.02981, 10.93, 15.06, -0.5669) | {"rmse_iv": 0.0061},
    "heston": _fit(1e-6, 0.02, 40.64, 5.65, -0.623) | {"rmse_iv": 0.0086, "feller": 0.05},
}

FIGURE_7 = {
    "randomized_power_law": {"v_bar": 0.0407, "kappa": 3.34, "xi": 2.0, "rho": -1.0, "p": 0.801}
    | {"alpha": 1.05, "beta": 0.00124, "rmse_iv": 0.0079}
}
