"""A fit as text."""

import itertools
import math

import numpy as np

from sv_models.engines.calibration.outcome import Outcome
from sv_models.wrappers.stepwise import piece_names, stepwise_layers

_STRONG_CORRELATION = 0.5


def format_report(fit: Outcome) -> str:
    """The outcome, the parameters, their correlations, the error by expiry and the warnings."""
    sections = [_outcome(fit), _parameters(fit), *_curves(fit), _correlations(fit), _expiries(fit)]
    sections.append([f"Warning: {warning}" for warning in fit.warnings])
    return "\n\n".join("\n".join(lines) for lines in sections if lines)


def _outcome(fit: Outcome) -> list[str]:
    engine = fit.engine + (f", {fit.scheme}" if fit.scheme else "")
    rows = {
        "RMSE_IV": f"{fit.rmse_iv:.4%}",
        **_quality(fit),
        "Converged" if fit.converged else "NOT converged": f"after {len(fit.history) - 1} steps: {fit.stop_reason}",
        "Numerical error": "not checked" if math.isnan(fit.vol_error) else f"{fit.vol_error:.1e} in vol at worst",
        "Time": f"{fit.wall_time_s:.3f} s wall, {fit.cpu_time_s:.3f} s CPU",
    }
    if len(list(fit.model.cores())) == 1 and (feller := fit.model.feller_ratio()) is not None:
        rows["Feller ratio"] = f"{feller:.3g}" + (" (below 1: the variance reaches zero)" if feller < 1 else "")
    if fit.repricings:
        rows["Repricings"] = f"{fit.repricings} solves were repeated in ln S with BDF3"
    title = f"{fit.model.label} fitted to {fit.chain.name}: {len(fit.chain)} quotes, engine {engine}"
    return [title, *(f"  {name:<19}{text}" for name, text in rows.items())]


def _quality(fit: Outcome) -> dict[str, str]:
    zones = {"low wing": fit.low_wing_rmse_iv, "at the money": fit.atm_rmse_iv, "high wing": fit.high_wing_rmse_iv}
    rows = {"By strike": ", ".join(f"{name} {error:.3%}" for name, error in zones.items() if error is not None)}
    if (inside := fit.inside_spread) is not None:
        rows["Inside the spread"] = f"{inside:.1%} of model prices"
    if fit.holdout_rmse_iv is not None:
        rows["Holdout"] = f"{fit.holdout_rmse_iv:.4%} on {fit.holdout} that refits left out"
    if fit.rmse_iv_without_prior is not None:
        rows["Without the prior"] = f"{fit.rmse_iv_without_prior:.4%}"
    return rows


def _parameters(fit: Outcome) -> list[str]:
    def number(value: float, form: str) -> str:
        return "" if math.isnan(value) else format(value, form)

    lines = [f"  {'parameter':<15}{'value':>12}{'std error':>12}{'numerical':>12}"]
    pieces = piece_names(fit.model)
    for name, value in ((name, value) for name, value in fit.params.items() if name not in pieces):
        note = _note(fit, name)
        statistical, numerical = fit.std_errors.get(name, math.nan), fit.param_errors.get(name, math.nan)
        errors = f"{number(statistical, '.2g'):>12}{number(numerical or math.nan, '.0e'):>12}"
        lines.append(f"  {name:<15}{value:>#12.5g}{errors}  {note}".rstrip())
    return lines


def _note(fit: Outcome, name: str) -> str:
    notes = {"fixed": fit.fixed, "at bound": fit.at_bound, "not identified": fit.unidentified}
    return next((text for text, names in notes.items() if name in names), "")


def _curves(fit: Outcome) -> list[list[str]]:
    """A table for each term structure, with a row for each piece."""
    tables = []
    for prefix, layer in stepwise_layers(fit.model):
        curves = {prefix + name: values for name, values in layer.curves().items()}
        lines = [f"  {'piece':<6}{'from year':>10}" + "".join(f"{name:>18}{'std error':>15}" for name in curves)]
        for piece, start in enumerate((0.0, *layer.times), 1):
            cells = []
            for curve, values in curves.items():
                error = fit.std_errors.get(name := f"{curve}_{piece}", math.nan)
                remark = _note(fit, name) or ("" if math.isnan(error) else f"{error:.2g}")
                cells.append(f"{values[piece - 1]:>#18.5g}{remark:>15}")
            lines.append(f"  {piece:<6}{start:>10.4f}{''.join(cells)}".rstrip())
        tables.append(lines)
    return tables


def _correlations(fit: Outcome) -> list[str]:
    pieces = piece_names(fit.model)  # neighbouring pieces always trade off, and there may be dozens
    pairs = [
        (fit.correlations[i, j], first, second)
        for (i, first), (j, second) in itertools.combinations(enumerate(fit.std_errors), 2)
        if abs(fit.correlations[i, j]) > _STRONG_CORRELATION and not {first, second} <= pieces
    ]
    lines = [f"    {f'{a}, {b}':<30}{value:+.3f}" for value, a, b in sorted(pairs, key=lambda pair: -abs(pair[0]))]
    return [f"  correlations beyond ±{_STRONG_CORRELATION}", *lines] if lines else []


def _expiries(fit: Outcome) -> list[str]:
    times, expiry = fit.chain.expiries
    lines = [f"  {'expiry':<12}{'years':>8}{'quotes':>8}{'RMSE_IV':>10}{'mean':>10}{'worst':>10}"]
    for index, time in enumerate(times):
        errors, date = (fit.model_iv - fit.chain.implied_vol)[expiry == index], fit.chain.expiry[expiry == index][0]
        lines.append(
            f"  {'' if np.isnat(date) else str(date):<12}{time:>8.4f}{errors.size:>8}"
            f"{np.sqrt(np.mean(errors**2)):>10.3%}{errors.mean():>+10.3%}{errors[np.argmax(np.abs(errors))]:>+10.3%}"
        )
    return lines
