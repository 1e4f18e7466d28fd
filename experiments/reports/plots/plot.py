"""`sv_models.plot`."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from sv_models.errors import InputError
from sv_models.experiments.reports.plots.smiles import fit_title, smile_figure
from sv_models.experiments.runs.result import Result
from sv_models.experiments.runs.saved_smiles import Smile, by_expiry, read_smiles

if TYPE_CHECKING:
    from sv_models.engines.calibration.fit import Fit


def plot(fit: "Fit | str | os.PathLike[str]") -> Figure:
    """The smiles of a fit, or of the run in a folder: market against model, with bid and ask where they are quoted.

    A notebook shows the figure when a cell ends with it; elsewhere, use its `savefig`. pyplot is not involved.
    """
    title, smiles = _saved(Path(fit)) if isinstance(fit, str | os.PathLike) else _in_memory(fit)
    return smile_figure(title, [("model", smiles)])


def _saved(path: Path) -> tuple[str, list[Smile]]:
    path = path.expanduser() if path.parts[:1] == ("~",) else path
    result, folder = Result.read(path), path if path.is_dir() else path.parent
    if not (folder / "quotes.csv").is_file():
        raise InputError(f"{folder} holds no quotes.csv, which has the smiles")
    return fit_title(result.model, result.chain, result.rmse_iv), read_smiles(folder)


def _in_memory(fit: object) -> tuple[str, list[Smile]]:
    from sv_models.engines.calibration.fit import Fit
    from sv_models.market.spreads import spread_vols

    if not isinstance(fit, Fit):
        raise InputError(f"plot takes what calibrate returns, or a run's folder, not a {type(fit).__name__}")
    chain = fit.chain
    vols = chain.implied_vol, fit.model_iv, *spread_vols(chain)
    smiles = by_expiry(chain.time_to_expiry, chain.expiry.tolist(), chain.strike / chain.forward, vols)
    return fit_title(fit.model.label, chain.name, fit.rmse_iv), smiles
