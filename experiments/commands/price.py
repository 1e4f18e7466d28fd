"""`sv-models price`: prices, vols and Greeks under a given model or a saved fit."""

import warnings
from typing import Any

import numpy as np

import sv_models
from sv_models.arrays import Floats
from sv_models.engines.choice import choose_engine
from sv_models.engines.pricing import figure_columns
from sv_models.engines.self_check import QUANTITIES
from sv_models.errors import ResultWarning
from sv_models.experiments.config.objects import build_engine, read_options
from sv_models.experiments.config.schema import PriceConfig
from sv_models.experiments.console import format_table, number
from sv_models.experiments.jobs.given_model import described, given_model
from sv_models.experiments.jobs.outputs import save_result
from sv_models.experiments.runs.result import Result
from sv_models.experiments.runs.run import Run
from sv_models.market.quote_columns import quote_columns
from sv_models.market.read import read_contracts

_ROWS_SHOWN, _COLUMNS_SHOWN = 20, 6
_GREEKS = QUANTITIES[1:]
_AMOUNTS = ("barrier", "lower_barrier", "upper_barrier", "rebate", "payout")
_STYLES = {"strike": ".10g", "model_price": ".6g", "std_error": ".2g", "market_iv": ".3%", "model_iv": ".3%"}
_COPIED = ("engine", "scheme", "vol_error", "price_error", "repricings", "cpu_time_s", "wall_time_s")

Config = PriceConfig


def work(run: Run, config: Config) -> None:
    """Price, save and show."""
    model, doubts = given_model(config, run.record.overrides)
    engine = build_engine(config)
    run.note_seed(engine)
    with warnings.catch_warnings(action="ignore", category=ResultWarning):
        chain = read_contracts(config.chain, **read_options(config.read, {}))
        run.introduce(model.label, chain)
        if run.is_rehearsal:
            choose_engine(engine, model, chain)
        run.accept()
        valuation = sv_models.price(
            model, chain, engine=engine, accuracy=config.accuracy, sensitivities=config.sensitivities
        )

    columns = quote_columns(chain, valuation.implied_vol, valuation.price) | figure_columns(valuation)
    run.write_table("quotes.csv", columns)

    quoted = np.isfinite(chain.implied_vol)
    errors = (valuation.implied_vol - chain.implied_vol)[quoted & np.isfinite(valuation.implied_vol)]
    if 0 < errors.size < quoted.sum():
        doubts.append(f"RMSE_IV leaves out {quoted.sum() - errors.size} quotes whose model price has no vol")
    doubts += valuation.warnings
    result = save_result(
        run,
        model,
        chain,
        **{name: getattr(valuation, name) for name in _COPIED},
        rmse_iv=np.sqrt(np.mean(errors**2)) if errors.size else None,
        std_errors={},
        converged=None,
        stop_reason=None,
        warnings=doubts,
    )
    parts = [described(model), _summary(result, columns), "", _table(columns), *_sensitivities(valuation.sensitivities)]
    run.say("\n".join(["", *parts, *(f"Warning: {doubt}" for doubt in doubts)]))


def _summary(result: Result, columns: dict[str, Any]) -> str:
    engine = f"{result.engine} ({result.scheme})" if result.scheme else result.engine
    lines = [
        f"Priced {result.n_quotes:,} contracts on {engine} in {result.wall_time_s:.2f} s. Estimated numerical error: "
        f"{number(result.price_error, '.1e')} in price, {number(result.vol_error, '.1e')} in vol.",
    ]
    errors = {name: columns[f"{name}_error"] for name in _GREEKS}
    if worst := [f"{np.nanmax(own):.1e} in {name}" for name, own in errors.items() if not np.isnan(own).all()]:
        lines.append(f"In the Greeks, at worst: {', '.join(worst)}.")
    return "\n".join(lines + ([] if result.rmse_iv is None else [f"RMSE_IV {result.rmse_iv:.4%}"]))


def _sensitivities(by_name: dict[str, Floats]) -> list[str]:
    """A row for each parameter, since a curve has dozens, and a column for each of the first contracts."""
    if not by_name:
        return []
    cells = {"price per unit of": list(by_name)}
    for row, values in enumerate(np.transpose(list(by_name.values()))[:_COLUMNS_SHOWN], 1):
        cells[f"contract {row}"] = [number(value, ".4g") for value in values]
    return ["", format_table(cells), "quotes.csv has these for every contract, with their errors."]


def _table(columns: dict[str, Any]) -> str:
    labels = [name for name in ("type", "exercise", "underlying_type", "barrier_type") if any(columns.get(name, ()))]
    if "digital" in columns.get("payoff", ()):
        labels.append("payoff")
    if "expiry" in columns:
        cells = {"expiry": [str(day or "-") for day in columns["expiry"][:_ROWS_SHOWN].tolist()]}
    else:
        cells = {"time_to_expiry": [number(time, ".8g") for time in columns["time_to_expiry"][:_ROWS_SHOWN]]}
    cells |= {name: [cell or "-" for cell in columns[name][:_ROWS_SHOWN]] for name in labels}
    for name in _AMOUNTS:
        if any(columns.get(name, ())):
            cells[name] = [number(value, ".10g") for value in columns[name][:_ROWS_SHOWN]]
    for name, style in (_STYLES | dict.fromkeys(_GREEKS, ".4g")).items():
        if name in columns and np.isfinite(columns[name]).any():
            cells[name] = [number(value, style) for value in columns[name][:_ROWS_SHOWN]]
    hidden = len(columns["strike"]) - _ROWS_SHOWN
    return format_table(cells) + (f"\n... and {hidden:,} more in quotes.csv" if hidden > 0 else "")
