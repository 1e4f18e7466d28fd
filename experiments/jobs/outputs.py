"""Writing a fit or a pricing into a run's folder."""

from typing import TYPE_CHECKING, Any

from sv_models.experiments.config.plugins import source_hashes
from sv_models.experiments.jobs.finishing import finish
from sv_models.experiments.runs.atomic import write_text
from sv_models.experiments.runs.result import Result
from sv_models.experiments.runs.run import Run
from sv_models.experiments.runs.saved_fit import model_spec
from sv_models.market.chain import Chain
from sv_models.market.quote_columns import quote_columns
from sv_models.model import SVModel
from sv_models.wrappers.stepwise import term_structures

if TYPE_CHECKING:
    from sv_models.engines.calibration.fit import Fit

_COPIED = (
    *("engine", "scheme", "std_errors", "rmse_iv", "converged", "stop_reason", "warnings", "cpu_time_s", "wall_time_s"),
    *("fixed", "at_bound", "unidentified", "inside_spread", "vol_error", "param_errors", "repricings"),
    *("atm_rmse_iv", "low_wing_rmse_iv", "high_wing_rmse_iv", "holdout", "holdout_rmse_iv", "rmse_iv_without_prior"),
)


def save_fit(run: Run, fit: "Fit", chain: Chain) -> Result:
    """Write all of a fit but its plot. `chain` is the one passed to `calibrate`, which identifies the quotes."""
    run.write_table("quotes.csv", quote_columns(fit.chain, fit.model_iv, fit.model_price))
    result = save_result(
        run,
        fit.model,
        chain,
        **{name: getattr(fit, name) for name in _COPIED},
        correlations=fit.correlations.tolist(),
    )
    steps = fit.history
    run.write_table(
        "iterations.csv",
        {"stage": [step.stage for step in steps], "rmse_iv": [step.rmse_iv for step in steps]}
        | {name: [step.params.get(name) for step in steps] for name in fit.params},
    )
    write_text(run.path("report.txt"), fit.report() + "\n")
    run.record.series["iteration.rmse_iv"] = [step.rmse_iv for step in steps]
    if fit.stop_reason.startswith("interrupted"):
        run.record.status = "interrupted"
    return result


def record_fit(study: Run, folder: str, name: str, fit: "Fit", chain: Chain | None = None) -> Result:
    """Save, plot and track one of a study's fits as a run of its own, in a subfolder and under the study's sweep tag.

    Pass the `chain` that was fitted if its quotes are American. Raises `KeyboardInterrupt` once an interrupted fit is
    safe, so that the study stops.
    """
    run = study.child(folder, name)
    result = save_fit(run, fit, chain or fit.chain)
    run.end()
    finish(run)
    if run.record.status == "interrupted":
        raise KeyboardInterrupt
    study.check_stop()
    return result


def save_result(run: Run, model: SVModel, chain: Chain, **fields: Any) -> Result:
    """Write `result.json` and the dropped quotes, and copy the figures to track into the run's record."""
    if reading := chain.reading:
        fields |= {"dropped": reading.dropped_counts, "assumptions": reading.assumptions}
        if reading.dropped_counts:
            run.write_table("dropped.csv", reading.dropped)
    spec, curves = model_spec(model), term_structures(model)
    for name, (breaks, values) in curves.items():
        # Metrics have whole steps, so a curve is a series over its pieces, beside one of their starts in years.
        run.record.series |= {f"term.{name}": list(values), f"term_start.{name}": [0.0, *breaks]}
    result = Result(
        format_version=1,
        model=model.label,
        params=model.params,
        term_structure={name: {"breaks": list(at), "values": list(values)} for name, (at, values) in curves.items()},
        model_spec=spec,
        source_hashes=source_hashes(spec),
        chain=chain.name,
        quote_date=chain.quote_date and chain.quote_date.isoformat(),
        data_hash=chain.fingerprint,
        n_quotes=len(chain),
        **fields,
    )
    result.write(run.path(Result.file_name).parent)
    run.record.labels |= result.model_dump(include={"model", "engine", "scheme", "chain", "data_hash"})
    run.record.metrics |= {name: None if value is None else float(value) for name, value in result.metrics().items()}
    return result
