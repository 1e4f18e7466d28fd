"""The earlier names of modules that have moved. Programs, pickles and `_target_` strings hold them."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    **{name: f"kernels.{name}" for name in ("jit", "lanes", "threads")},
    "garch": "zoo.garch",
    "heston": "zoo.heston",
    "power_law": "zoo.power_law",
    "inverse_gamma_vol": "zoo.inverse_gamma_vol",
    "quadratic_drift_vol": "zoo.quadratic_drift_vol",
    "wrapper": "wrappers.wrapper",
    "randomized": "wrappers.randomized",
    "jumps": "wrappers.lognormal_jumps",
    **{f"market.files.{name}": f"market.files.formats.{name}" for name in ("sources", "text")},
    **{f"market.files.{name}": f"market.files.notation.{name}" for name in ("dates", "numbers", "symbols")},
    **{f"market.files.{name}": f"market.files.layouts.{name}" for name in ("columns", "matrix", "titles")},
    **{f"market.files.{name}": f"market.files.conversion.{name}" for name in ("units", "values")},
    "market.files.binary": "market.files.formats.data_frames",
    "market.files.layout": "market.files.layouts.finder",
    "market.files.grid": "market.files.cells",
    "market.files.table": "market.files.cell_table",
    **{f"market.{name}": f"market.cleaning.{name}" for name in ("clock", "filters", "prices")},
    **{f"market.{name}": f"market.cleaning.{name}" for name in ("snapshots", "term_columns")},
    "market.build": "market.cleaning.sequence",
    "market.carry": "market.cleaning.forwards",
    "market.forwards": "market.cleaning.parity",
    "market.quotes": "market.files.quote_table",
    "market.venues": "market.files.venues",
    "market.report": "market.reading",
    "engines.calibration.report": "engines.calibration.fit_text",
    "engines.fd.jobs": "engines.fd.planning",
    "engines.fd.kernels": "engines.fd.adi_kernels",
    "experiments.atomic": "experiments.runs.atomic",
    "experiments.build": "experiments.config.objects",
    "experiments.composing": "experiments.config.composing",
    "experiments.finishing": "experiments.jobs.finishing",
    "experiments.fitting": "experiments.jobs.fitting",
    "experiments.inspect_chain": "experiments.commands.inspect",
    "experiments.job": "experiments.jobs.job",
    "experiments.launch": "experiments.jobs.launch",
    "experiments.leaderboard": "experiments.reports.leaderboard",
    "experiments.overrides": "experiments.config.overrides",
    "experiments.plots": "experiments.reports.plots",
    "experiments.plots.comparison": "experiments.reports.plots.comparison",
    "experiments.plots.history": "experiments.reports.plots.through_time",
    "experiments.plots.smiles": "experiments.reports.plots.smiles",
    "experiments.plots.style": "experiments.reports.plots.style",
    "experiments.plugins": "experiments.config.plugins",
    "experiments.quotes": "experiments.runs.saved_smiles",
    "experiments.report": "experiments.reports.page",
    "experiments.result": "experiments.runs.saved_fit",
    "experiments.resuming": "experiments.jobs.resuming",
    "experiments.run": "experiments.runs.run",
    "experiments.saving": "experiments.jobs.outputs",
    "experiments.store": "experiments.tracking.store",
    "experiments.stored": "experiments.runs.versioned_json",
    "experiments.studies.models": "experiments.studies.model_fits",
    "experiments.studies.table": "experiments.studies.findings",
    "experiments.sweep": "experiments.jobs.sweep",
    "experiments.view": "experiments.tracking.runs_view",
}


class _Aliases:
    """A finder and loader that answers an old name with the module itself, so that its classes exist only once."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        package, _, rest = name.partition(".")
        return ModuleSpec(name, self) if package == __package__ and rest in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(f"{__package__}.{MOVED[module.__name__.partition('.')[2]]}")


def install() -> None:
    """Make the old names importable."""
    sys.meta_path.insert(0, _Aliases())
