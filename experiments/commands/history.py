"""`sv-models history`: fit every quote date, each from the last fit, to see how stable a model's parameters are."""

import hashlib
import math
import warnings
from collections.abc import Iterable
from contextlib import suppress
from datetime import date
from typing import Any

import numpy as np

import sv_models
from sv_models.engines.calibration.fit import Fit
from sv_models.errors import InputError, ResultWarning
from sv_models.experiments.config.objects import build_model, read_options
from sv_models.experiments.config.schema import FitConfig
from sv_models.experiments.console import complain, format_table, number
from sv_models.experiments.jobs.fitting import Fitter
from sv_models.experiments.jobs.outputs import save_fit
from sv_models.experiments.runs.run import Run
from sv_models.market.chain import Chain
from sv_models.market.read import read_history
from sv_models.model import SVModel

Config = FitConfig

Row = dict[str, Any]

_OPTIONAL = ("holdout_rmse_iv", "rmse_iv_without_prior")


def work(run: Run, config: FitConfig) -> None:
    """Fit the dates in order. One that cannot be read or fitted is reported, and leaves a gap."""
    history = _History(run, config)
    try:
        with warnings.catch_warnings(action="ignore", category=ResultWarning):
            for chain in read_history(config.chain, history.skip, **read_options(config.read, config.filter)):
                history.fit(chain)
    finally:
        if history.latest:
            _summarise(run, history.rows, history.model)
            run.write_table("history.csv", _columns(history.rows))
    if not history.latest:
        raise InputError(f"no date could be fitted; {history.rows[0]['quote_date']} was {history.rows[0]['warnings']}")


class _History:
    """The table so far. It is rewritten after each date, so that an interrupted history keeps what it has."""

    def __init__(self, run: Run, config: FitConfig) -> None:
        self.run, self.accuracy = run, config.accuracy
        self.model, self.fitter = build_model(config), Fitter(run, config)
        self.rows: list[Row] = []
        self.latest: Row | None = None
        """The row of the fit that gave `model`."""

    def skip(self, day: date | None, error: InputError) -> None:
        self._add({"quote_date": day, "warnings": f"skipped: {error}"})

    def fit(self, chain: Chain) -> None:
        if chain.quote_date is None:
            raise InputError(f"a history needs quote dates, and {chain.name} has none")
        try:
            fit = self.fitter(self.model, chain)
        except InputError as error:
            self.skip(chain.quote_date, error)
            return
        self.run.name_after(fit.model.label, chain.name)
        day = self.run.child(f"dates/{chain.quote_date}", f"{fit.model.label} on {chain.name} {chain.quote_date}")
        result = save_fit(day, fit, chain)
        day.end()
        self.run.record.labels |= day.record.labels
        if self.latest and self.latest is self.rows[-1]:
            self.latest["next_day_rmse_iv"] = _error_on(self.model, fit, self.accuracy)
        counts = {"n_quotes": len(chain), "n_dropped": sum(result.dropped.values()), "data_hash": result.data_hash}
        row = {"quote_date": chain.quote_date, **_figures(fit), **counts, "warnings": "; ".join(result.warnings)}
        self.model, self.latest = fit.model, row
        self._add(row)
        if day.record.status == "interrupted":
            raise KeyboardInterrupt

    def _add(self, row: Row) -> None:
        self.rows.append(row)
        if self.latest:
            with suppress(PermissionError):  # it is open in a spreadsheet, which may be closed by the end
                self.run.write_table("history.csv", _columns(self.rows))
        figures = "RMSE_IV {rmse_iv:7.3%}  {n_quotes:5,} quotes ({n_dropped:,} dropped)  " if "rmse_iv" in row else ""
        self.run.say(f"{row['quote_date']}  {figures.format_map(row)}{row['warnings']}".rstrip())


def _figures(fit: Fit) -> Row:
    figures = {"rmse_iv": fit.rmse_iv, "next_day_rmse_iv": None, **fit.params}
    figures |= {name: error for name in _OPTIONAL if (error := getattr(fit, name)) is not None}
    figures |= {f"std_error.{name}": error for name, error in fit.std_errors.items()}
    return figures | {"converged": fit.converged, "cpu_time_s": fit.cpu_time_s, "wall_time_s": fit.wall_time_s}


def _error_on(model: SVModel, later: Fit, accuracy: str) -> float:
    """RMSE_IV of an earlier model, with every parameter held, on the quotes of a later fit."""
    vols = sv_models.implied_vols(model, later.chain, accuracy=accuracy)
    return float(np.sqrt(np.mean((vols - later.chain.implied_vol) ** 2)))


def _columns(rows: list[Row]) -> dict[str, list[Any]]:
    """A curve that follows the expiries has more pieces on some dates than on others."""
    names = dict.fromkeys(name for row in sorted(rows, key=len, reverse=True) for name in row)
    return {name: [row.get(name) for row in rows] for name in names}


def _mean(values: Iterable[float | None]) -> float:
    known = [value for value in values if value is not None]
    return sum(known) / len(known) if known else math.nan


def _summarise(run: Run, rows: list[Row], model: SVModel) -> None:
    from sv_models.experiments.reports.plots.style import write_png
    from sv_models.experiments.reports.plots.through_time import history_figure

    columns, fitted = _columns(rows), [row for row in rows if "rmse_iv" in row]
    values = {name: np.array([row[name] for row in fitted if name in row]) for name in model.params}
    moves = {name: _daily_move(series) for name, series in values.items()}
    errors = {name: _mean(columns[name]) for name in ("rmse_iv", "next_day_rmse_iv", *_OPTIONAL) if name in columns}
    run.record.labels["data_hash"] = hashlib.sha256(str(columns["data_hash"]).encode()).hexdigest()[:16]
    run.record.metrics |= errors | {f"daily_move.{name}": move for name, move in moves.items()}
    run.record.metrics |= {name: sum(row[name] for row in fitted) for name in ("n_quotes", "cpu_time_s", "wall_time_s")}
    run.record.metrics |= {"n_dates": len(fitted), "converged": _mean(columns["converged"])}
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
    if doubtful := sum(bool(row["warnings"]) for row in rows):
        counts = f"{doubtful} of {len(rows)} dates have warnings, and {len(rows) - len(fitted)} of those were skipped"
        complain(f"Warning: {run.record.name}: {counts}; see history.csv")


def _daily_move(series: np.ndarray) -> float:
    """The median change from one date to the next, as a share of the two values' mean size."""
    size = np.maximum((np.abs(series[1:]) + np.abs(series[:-1])) / 2, np.finfo(float).tiny)
    return float(np.median(np.abs(np.diff(series)) / size)) if series.size > 1 else math.nan
