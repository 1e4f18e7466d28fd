"""A fit as text."""

import itertools
import math

import numpy as np

from sv_models.engines.calibration.outcome import Outcome

_STRONG_CORRELATION = 0.5


def format_report(fit: Outcome) -> str:
    """The outcome, the parameters, their correlations, the error by expiry and the warnings."""
    sections = [_outcome(fit), _parameters(fit), _correlations(fit), _expiries(fit)]
    sections.append([f"Warning: {warning}" for warning in fit.warnings])
    return "\n\n".join("\n".join(lines) for lines in sections if lines)


def _outcome(fit: Outcome) -> list[str]:
    engine = fit.engine + (f", {fit.scheme}" if fit.scheme else "")
    rows = {
        "RMSE_IV": f"{fit.rmse_iv:.4%}",
        "Converged" if fit.converged else "NOT converged": f"after {len(fit.history) - 1} steps: {fit.stop_reason}",
        "Numerical error": "not checked" if math.isnan(fit.vol_error) else f"{fit.vol_error:.1e} in vol at worst",
        "Time": f"{fit.wall_time_s:.3f} s wall, {fit.cpu_time_s:.3f} s CPU",
    }
    if (inside := fit.inside_spread) is not None:
        rows["Inside the spread"] = f"{inside:.1%} of model prices"
    if (feller := fit.model.feller_ratio()) is not None:
        rows["Feller ratio"] = f"{feller:.3g}" + (" (below 1: the variance reaches zero)" if feller < 1 else "")
    if fit.repricings:
        rows["Repricings"] = f"{fit.repricings} solves were repeated in ln S with BDF3"
    title = f"{fit.model.label} fitted to {fit.chain.name}: {len(fit.chain)} quotes, engine {engine}"
    return [title, *(f"  {name:<19}{text}" for name, text in rows.items())]


def _parameters(fit: Outcome) -> list[str]:
    def number(value: float, form: str) -> str:
        return "" if math.isnan(value) else format(value, form)

    lines = [f"  {'parameter':<15}{'value':>12}{'std error':>12}{'numerical':>12}"]
    for name, value in fit.params.items():
        notes = {"fixed": fit.fixed, "at bound": fit.at_bound, "not identified": fit.unidentified}
        note = next((text for text, names in notes.items() if name in names), "")
        statistical, numerical = fit.std_errors.get(name, math.nan), fit.param_errors.get(name, math.nan)
        errors = f"{number(statistical, '.2g'):>12}{number(numerical or math.nan, '.0e'):>12}"
        lines.append(f"  {name:<15}{value:>#12.5g}{errors}  {note}".rstrip())
    return lines


def _correlations(fit: Outcome) -> list[str]:
    pairs = [
        (fit.correlations[i, j], first, second)
        for (i, first), (j, second) in itertools.combinations(enumerate(fit.std_errors), 2)
        if abs(fit.correlations[i, j]) > _STRONG_CORRELATION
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
