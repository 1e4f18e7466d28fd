"""A user's study."""

from sv_models import Garch, calibrate, read_chain
from sv_models.experiments.saving import record_fit


def profile(run, config, rhos):
    chain = read_chain(config.chain)
    fits = [calibrate(Garch(rho=rho), chain, fixed=["rho"]) for rho in rhos]
    for place, fit in enumerate(fits):
        record_fit(run, f"fits/{place}", f"rho {fit.params['rho']}", fit)
    run.write_table("profile.csv", {"rho": rhos, "rmse_iv": [fit.rmse_iv for fit in fits]})
    run.record.metrics["rmse_iv"] = min(fit.rmse_iv for fit in fits)
