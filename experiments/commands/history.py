"""`sv-models history`: fit every quote date, each from the last fit, to see how stable a model's parameters are."""

import hashlib
import math
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

import sv_models
from sv_models.engines.calibration.fit import Fit
from sv_models.errors import InputError, ResultWarning
from sv_models.experiments.build import build_model, read_options
from sv_models.experiments.config import FitConfig
from sv_models.experiments.console import complain, format_table, number
from sv_models.experiments.fitting import Fitter
from sv_models.experiments.run import Run
from sv_models.experiments.saving import save_fit
from sv_models.market.read import read_history
from sv_models.model import SVModel

Config = FitConfig

Row = dict[str, Any]


def work(run: Run, config: FitConfig) -> None:
    """Fit the dates in order. The table is rewritten after each, so an interrupted history keeps them."""
    model, fitter = build_model(config), Fitter(run, config)
    rows: list[Row] = []
    previous: Row = {}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ResultWarning)
            for chain in read_history(config.chain, **read_options(config.read, config.filter)):
                if chain.quote_date is None:
                    raise InputError(f"a history needs quote dates, and {chain.name} has none")
                run.name_after(model.label, chain.name)
                run.record.labels |= {"model": model.label, "chain": chain.name}
                row: Row = {"quote_date": chain.quote_date, "data_hash": chain.fingerprint, "n_quotes": len(chain)}
                day = run.child(f"dates/{chain.quote_date}", f"{model.label} on {chain.name} {chain.quote_date}")
                try:
                    fit = fitter(model, chain)
                except InputError as error:
                    row["warnings"] = day.record.failure = f"not fitted: {error}"
                    day.end("failed")
                else:
                    row |= _figures(fit) | {"warnings": "; ".join(save_fit(day, fit, chain).warnings)}
                    day.end()
                    if previous:
                        previous["next_day_rmse_iv"] = _error_on(model, fit, config.accuracy)
                    model, previous = fit.model, row
                    run.record.labels |= {"engine": fit.engine, "scheme": fit.scheme}
                rows.append(row)
                run.write_table("history.csv", _columns(rows))
                run.say(_line(row, dropped=chain.reading.n_read - len(chain) if chain.reading else 0))
                if day.record.status == "interrupted":
                    raise KeyboardInterrupt
    finally:
        if previous:
            _summarise(run, rows, model)
    if failed := [row for row in rows if "rmse_iv" not in row]:
        first = f"{failed[0]['quote_date']} was {failed[0]['warnings']}"
        raise InputError(f"{len(failed)} of {len(rows)} dates could not be fitted; {first}")


def _figures(fit: Fit) -> Row:
    figures = {"rmse_iv": fit.rmse_iv, "next_day_rmse_iv": None, **fit.params}
    figures |= {f"std_error.{name}": error for name, error in fit.std_errors.items()}
    return figures | {"converged": fit.converged, "cpu_time_s": fit.cpu_time_s, "wall_time_s": fit.wall_time_s}


def _error_on(model: SVModel, later: Fit, accuracy: str) -> float:
    """RMSE_IV of an earlier model, with every parameter held, on the quotes of a later fit."""
    vols = sv_models.implied_vols(model, later.chain, accuracy=accuracy)
    return float(np.sqrt(np.mean((vols - later.chain.implied_vol) ** 2)))


def _columns(rows: list[Row]) -> dict[str, list[Any]]:
    return {name: [row.get(name) for row in rows] for name in max(rows, key=len)}


def _line(row: Row, dropped: int) -> str:
    counts = f"{row['n_quotes']:>5,} quotes ({dropped:,} dropped)"
    return f"{row['quote_date']}  RMSE_IV {number(row.get('rmse_iv'), '.3%'):>7}  {counts}  {row['warnings']}".rstrip()


def _mean(values: Iterable[float | None]) -> float:
    known = [value for value in values if value is not None]
    return sum(known) / len(known) if known else math.nan


def _summarise(run: Run, rows: list[Row], model: SVModel) -> None:
    from sv_models.experiments.plots.history import history_figure
    from sv_models.experiments.plots.style import write_png

    columns, fitted = _columns(rows), [row for row in rows if "rmse_iv" in row]
    if not fitted:
        return
    values = {name: np.array([row[name] for row in fitted]) for name in model.params}
    moves = {name: _daily_move(series) for name, series in values.items()}
    errors = {name: _mean(columns[name]) for name in ("rmse_iv", "next_day_rmse_iv")}
    run.record.labels["data_hash"] = hashlib.sha256("".join(columns["data_hash"]).encode()).hexdigest()[:16]
    run.record.metrics |= errors | {f"daily_move.{name}": move for name, move in moves.items()}
    run.record.metrics |= {name: sum(row[name] for row in fitted) for name in ("n_quotes", "cpu_time_s", "wall_time_s")}
    run.record.metrics |= {"n_dates": len(rows), "converged": _mean(columns["converged"])}
    run.record.series |= {f"date.{name}": columns[name] for name in (*errors, *model.params)}
    write_png(history_figure(run.record.name, columns, list(model.params)), run.path("history.png"))

    table = {"parameter": list(values)}
    for header, statistic in (("median", np.median), ("lowest", np.min), ("highest", np.max)):
        table[header] = [f"{statistic(series):.4g}" for series in values.values()]
    table["daily move"] = [number(move, ".1%") for move in moves.values()]
    run.say(
        f"\n{run.record.name}, {len(fitted)} dates. Mean RMSE_IV {number(errors['rmse_iv'], '.3%')}, and "
        f"{number(errors['next_day_rmse_iv'], '.3%')} on the next day's quotes.\n\n{format_table(table, ['parameter'])}"
    )
    if doubtful := sum(bool(row["warnings"]) for row in fitted):
        complain(f"Warning: {run.record.name}: {doubtful} of {len(fitted)} fits have warnings; see history.csv")


def _daily_move(series: np.ndarray) -> float:
    """The median change from one date to the next, as a share of the two values' mean size."""
    size = np.maximum((np.abs(series[1:]) + np.abs(series[:-1])) / 2, np.finfo(float).tiny)
    return float(np.median(np.abs(np.diff(series)) / size)) if series.size > 1 else math.nan
