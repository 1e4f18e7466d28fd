"""The error on quotes that a fit has not seen."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from sv_models.arrays import Bools, Floats, Ints
from sv_models.engines.calibration.arguments import Options, optimizer_of
from sv_models.engines.calibration.fit import Fit
from sv_models.engines.calibration.fit_doubts import is_about_optima
from sv_models.engines.calibration.optimizers import FromFits, LeastSquares
from sv_models.engines.choice import choose_engine, level_of
from sv_models.engines.european import as_european
from sv_models.engines.pricing import value
from sv_models.engines.vols import rmse
from sv_models.errors import InputError, unknown
from sv_models.kernels.cpu_clock import cpu_time
from sv_models.market.chain import Chain
from sv_models.wrappers.stepwise import piece_names

_MANY_STRIKES = 9
_APART = 3
"""In standard errors. A refit to some of the quotes seldom moves a parameter so far within one basin."""
_SAME_VOLS = 0.05
"""Fits whose vols differ by less than this share of their error have found one optimum, or one ridge."""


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


def with_holdout(fit: Fit, chain: Chain, kind: str, options: Options, run: Callable[[Chain, Options], Fit]) -> Fit:
    """The fit of `chain` with its holdout error, or a better one that the refits have led to.

    Whatever becomes of the refits, a fit is kept.
    """
    if fit.stop_reason.startswith("interrupted"):
        return fit
    cpu, wall = cpu_time() - fit.cpu_time_s, time.perf_counter() - fit.wall_time_s
    refitter, quotes, warnings = _Refitter(run, options), _european_quotes(fit), []
    try:
        outs = splits(quotes, kind)
        refits = [refitter.fit(quotes.select(~out)) for out in outs]
        vols = [_vols(other, quotes, out, options.accuracy) for other, out in zip(refits, outs, strict=True)]
        leads = [
            other
            for other, own in zip(refits, vols, strict=True)
            if _are_apart(other, fit) or rmse(own, quotes.implied_vol) < fit.rmse_iv
        ]
        fit = refitter.improved(fit, chain, leads) if leads else fit
        errors = []
        for other, out, own in zip(refits, outs, vols, strict=True):
            # The error must be that of the optimum which is returned, so a refit in a worse one moves over too.
            if _are_apart(other, fit) and rmse(fit.model_iv[~out], quotes.implied_vol[~out]) < other.rmse_iv:
                other = refitter.improved(other, quotes.select(~out), [fit])
                own = _vols(other, quotes, out, options.accuracy)
            if not other.converged:
                warnings.append(f"the holdout error is in doubt, since a refit did not converge: {other.stop_reason}")
            errors.append((own - quotes.implied_vol)[out])
        fit = replace(fit, holdout=kind, holdout_rmse_iv=float(np.sqrt(np.mean(np.concatenate(errors) ** 2))))
    except InputError as failure:
        warnings.append(f"there is no holdout error, since a refit without some {kind} failed: {failure}")
    except KeyboardInterrupt:
        fit = replace(fit, stop_reason=f"interrupted in the holdout, after the fit had ended: {fit.stop_reason}")
        warnings.append("there is no holdout error, since its refits were interrupted")
    return replace(
        fit,
        warnings=tuple(dict.fromkeys([*fit.warnings, *warnings])),
        cpu_time_s=cpu_time() - cpu,
        wall_time_s=time.perf_counter() - wall,
    )


@dataclass(frozen=True)
class _Refitter:
    """Fits the model again, with the options of the whole fit."""

    run: Callable[[Chain, Options], Fit]
    options: Options

    def fit(self, quotes: Chain, optimizer: LeastSquares | None = None) -> Fit:
        watcher = self.options.observer
        observer = watcher and (lambda step: watcher(replace(step, stage="holdout")))
        fit = self.run(quotes, replace(self.options, observer=observer, optimizer=optimizer or self.options.optimizer))
        if fit.stop_reason.startswith("interrupted"):
            raise KeyboardInterrupt
        return fit

    def improved(self, fit: Fit, quotes: Chain, leads: list[Fit]) -> Fit:
        """The best of the optima that are reached from where a fit of these quotes ended, and from where others did."""
        own = optimizer_of(self.options.optimizer)
        ends = tuple(each.model for each in (fit, *leads))
        best = self.fit(
            quotes, FromFits(ends=ends, max_evaluations=own.max_evaluations, further_starts=own.further_starts)
        )
        if not _are_apart(best, fit) and rmse(best.model_iv, fit.model_iv) < _SAME_VOLS * max(
            fit.rmse_iv, fit.vol_error
        ):
            return replace(fit, warnings=(*fit.warnings, *filter(is_about_optima, best.warnings)))
        if own.further_starts:
            return replace(best, history=fit.history + best.history, repricings=fit.repricings + best.repricings)
        seen = (
            f"a holdout refit led to a better optimum, with RMSE_IV {best.rmse_iv:.4%}; this fit has stayed in the "
            "basin of its start, as optimizer.further_starts=false asks"
        )
        return replace(fit, warnings=(*fit.warnings, seen))


def _are_apart(fit: Fit, other: Fit) -> bool:
    """Whether they may lie in different basins, by the first one's standard errors and bounds."""
    ours, theirs, pieces = fit.params, other.params, piece_names(fit.model)
    names = fit.std_errors.keys() & other.std_errors.keys()
    names -= pieces if pieces != piece_names(other.model) else set()  # they then cover other times
    return any(abs(ours[name] - theirs[name]) > _APART * np.nan_to_num(fit.std_errors[name]) for name in names)


def _vols(refit: Fit, quotes: Chain, out: Bools, accuracy: str) -> Floats:
    """Those of all the quotes, under a fit that left some out."""
    vols, unseen = np.empty(len(quotes)), quotes.select(out)
    priced = value(refit.model, unseen, choose_engine("auto", refit.model, unseen), level_of(accuracy), False)
    vols[~out], vols[out] = refit.model_iv, priced.implied_vol
    return vols


def _european_quotes(fit: Fit) -> Chain:
    """American quotes less the whole fit's premiums, which would take each refit as long again to find."""
    chain = fit.chain
    if chain.is_plain.all():
        return chain
    net = {name: np.maximum(getattr(chain, name) - fit.premium, 0) for name in ("price", "bid", "ask")}
    return replace(as_european(chain), implied_vol=chain.implied_vol, **net)
