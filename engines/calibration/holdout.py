"""The error on quotes that a fit has not seen."""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sv_models.arrays import Bools, Ints
from sv_models.engines.calibration.fit import Fit
from sv_models.engines.choice import choose_engine, level_of
from sv_models.engines.european import as_european
from sv_models.engines.pricing import value
from sv_models.errors import InputError, unknown
from sv_models.kernels.cpu_clock import cpu_time
from sv_models.market.chain import Chain

_MANY_STRIKES = 9


def splits(chain: Chain, kind: str) -> list[Bools]:
    """For each refit, the quotes that it leaves out. They depend on the chain alone, so that models compare.

    Small samples and large tests expose a needless parameter best (Shao 1993), so a refit keeps only a third of the
    strikes where there are enough. The first and last expiries always stay: beyond them a model only extrapolates.
    """
    times, expiry = chain.expiries
    if kind == "expiries":
        if times.size < 3:
            raise InputError(f"holdout=expiries needs 3 expiries, and there are {times.size}; use holdout=strikes")
        inner = (expiry > 0) & (expiry < times.size - 1)
        return [out for out in (inner & (expiry % 2 == 1), inner & (expiry % 2 == 0)) if out.any()]
    if kind != "strikes":
        raise unknown("holdout", kind, ("strikes", "expiries"))
    rank, counts = _strike_ranks(chain)
    if counts.max() < 3:
        raise InputError("holdout=strikes needs an expiry with 3 strikes; use holdout=expiries")
    thirds = [(rank + expiry) % 3 == third for third in range(3)]
    return [~third for third in thirds] if np.median(counts) >= _MANY_STRIKES else thirds


def _strike_ranks(chain: Chain) -> tuple[Ints, Ints]:
    """Each quote's place among its expiry's strikes, which a call shares with its put, and each expiry's count."""
    times, expiry = chain.expiries
    places, place = np.unique(np.c_[expiry, chain.strike], axis=0, return_inverse=True)
    counts = np.bincount(places[:, 0].astype(int), minlength=times.size)
    return place.ravel() - (np.cumsum(counts) - counts)[expiry], counts


def with_holdout(fit: Fit, kind: str, accuracy: str, refit: Callable[[Chain], Fit]) -> Fit:
    """The fit with its holdout error. Whatever becomes of the refits, the fit itself is kept."""
    if fit.stop_reason.startswith("interrupted"):
        return fit
    cpu, wall, quotes = cpu_time(), time.perf_counter(), _european_quotes(fit)
    errors, warnings = [], []
    try:
        for out in splits(quotes, kind):
            other, unseen = refit(quotes.select(~out)), quotes.select(out)
            if other.stop_reason.startswith("interrupted"):
                raise KeyboardInterrupt
            if not other.converged:
                warnings.append(f"the holdout error is in doubt, since a refit did not converge: {other.stop_reason}")
            priced = value(other.model, unseen, choose_engine("auto", other.model, unseen), level_of(accuracy), False)
            errors.append(priced.implied_vol - unseen.implied_vol)
        error = float(np.sqrt(np.mean(np.concatenate(errors) ** 2)))
        fit = replace(fit, holdout=kind, holdout_rmse_iv=error)
    except InputError as failure:
        warnings.append(f"there is no holdout error, since a refit without some {kind} failed: {failure}")
    except KeyboardInterrupt:
        fit = replace(fit, stop_reason=f"interrupted in the holdout, after the fit had ended: {fit.stop_reason}")
        warnings.append("there is no holdout error, since its refits were interrupted")
    return replace(
        fit,
        warnings=tuple(dict.fromkeys([*fit.warnings, *warnings])),
        cpu_time_s=fit.cpu_time_s + cpu_time() - cpu,
        wall_time_s=fit.wall_time_s + time.perf_counter() - wall,
    )


def _european_quotes(fit: Fit) -> Chain:
    """American quotes less the whole fit's premiums, which would take each refit as long again to find."""
    chain = fit.chain
    if chain.is_plain.all():
        return chain
    net = {name: np.maximum(getattr(chain, name) - fit.premium, 0) for name in ("price", "bid", "ask")}
    return replace(as_european(chain), implied_vol=chain.implied_vol, **net)
