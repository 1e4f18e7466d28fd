"""Table 8 and Figures 2, 4 and 7: how well each model fits (§4.5, §4.6, Appendix D)."""

from collections.abc import Sequence
from typing import Any

from sv_models import Garch, Heston, InverseGammaVol, PowerLaw
from sv_models.engines.fd.engine import FiniteDifference
from sv_models.engines.schemes import HV1
from sv_models.experiments.reports.plots.smiles import smile_figure
from sv_models.experiments.reports.plots.style import write_png
from sv_models.experiments.runs.saved_smiles import read_smiles
from sv_models.experiments.studies import printed
from sv_models.experiments.studies.findings import Row, Table
from sv_models.experiments.studies.lab import START, Lab
from sv_models.experiments.studies.printed import Numbers
from sv_models.market.chain import Chain
from sv_models.model import SVModel
from sv_models.wrappers.randomized import Randomized

_METHOD = (
    "The paper does not give its settings for this figure. Ours are those of its Approach II, with HV1 and NT = 200, "
    "from its start. `vol_error` is the worst numerical error in a vol, estimated on a finer and wider grid."
)


def table8(lab: Lab) -> list[Table]:
    """Every model as `calibrate` fits it by default."""
    bases = [Heston(), Garch(), PowerLaw()]
    starts: dict[str, SVModel] = {model.label: model for model in (*bases, *(Randomized(base=base) for base in bases))}
    starts["inverse_gamma"] = InverseGammaVol()
    starts["randomized_power_law, rho fixed"] = Randomized(base=PowerLaw(rho=-0.8))
    rows = []
    for label, start in starts.items():
        fit = lab.fit(label, "fourier", start, check=True, fixed=["rho"] if label.endswith("rho fixed") else [])
        ours = {"rmse_iv": fit.rmse_iv} | {name: fit.params[name] for name in ("rho", "p") if name in fit.params}
        ours |= {"vol_error": fit.vol_error, "cpu_time_s": fit.cpu_time_s, "wall_time_s": fit.wall_time_s}
        rows.append(Row(label, ours, printed.TABLE_8[label]))
    rows.append(Row("total", {name: sum(row.ours[name] for row in rows) for name in ("cpu_time_s", "wall_time_s")}))
    notes = "From the default starts, on the Fourier engine. The fit with rho fixed is that of the paper's Appendix D."
    return [Table("table8", "Table 8. The fit of each model", rows, notes)]


def figure2(lab: Lab) -> list[Table]:
    """The smiles of the GARCH diffusion and of Heston's model."""
    starts, title = [Garch(**START), Heston(**START)], "Figure 2. The GARCH diffusion and Heston's model"
    return _smiles(lab, "figure2", title, starts, lab.chain, _engine(lab), printed.FIGURE_2, _METHOD)


def figure4(lab: Lab) -> list[Table]:
    """The same, fitted to the two shortest expiries alone."""
    starts, title = [Garch(**START), Heston(**START)], "Figure 4. Fits to the first two expiries"
    chain = lab.chain.select(lab.chain.expiries[1] < 2)
    return _smiles(lab, "figure4", title, starts, chain, _engine(lab), printed.FIGURE_4, _METHOD)


def figure7(lab: Lab) -> list[Table]:
    """The power-law model with an inverse-gamma v0."""
    starts, title = [Randomized(base=PowerLaw(**START))], "Figure 7. The power-law model with a random v0"
    engine = _engine(lab, safety=3, reprice=False)
    notes = (
        f"{_METHOD} The law of v0 has a heavy tail, so S_max has the paper's safety factor of 3. Repricing with BDF3 "
        "is off, because on the way to rho = -1 it multiplies the cost many times."
    )
    return _smiles(lab, "figure7", title, starts, lab.chain, engine, printed.FIGURE_7, notes)


def _engine(lab: Lab, **changes: Any) -> FiniteDifference:
    return lab.engine(HV1(), 50 if lab.quick else 200, **changes)


def _smiles(
    lab: Lab,
    name: str,
    title: str,
    starts: Sequence[SVModel],
    chain: Chain,
    engine: FiniteDifference,
    theirs: dict[str, Numbers],
    notes: str,
) -> list[Table]:
    rows, curves = [], []
    for start in starts:
        label = start.label
        fit = lab.fit(f"{name} {label}", engine, start, chain, check=True)
        ours = fit.params | {"rmse_iv": fit.rmse_iv, "vol_error": fit.vol_error}
        if (feller := fit.model.feller_ratio()) is not None:
            ours["feller"] = feller
        rows.append(Row(label, ours, theirs[label]))
        beside = "quick version" if lab.quick else f"paper {theirs[label]['rmse_iv']:.2%}"
        curves.append((f"{label}: RMSE_IV {fit.rmse_iv:.2%} ({beside})", read_smiles(lab.folder(f"{name} {label}"))))
    write_png(smile_figure(title, curves), lab.run.path(f"{name}.png"))
    return [Table(name, title, rows, notes)]
