"""What is left to do for a run whose results are on disk. Each chore returns why it failed, or None."""

import contextlib
import os
import sys
from importlib import import_module
from pathlib import Path
from typing import Any

from sv_models.experiments.console import explain

_PLOTS = "sv_models.experiments.reports.plots"
_PICTURES = {"smiles": "run_smiles", "leverage": "leverage", "term_structure": "term_structure"}


def paint(picture: str) -> str | None:
    """Draw a picture of the fit in its folder."""
    try:
        import_module(f"{_PLOTS}.{_PICTURES[Path(picture).stem]}").draw_run(Path(picture))
    except Exception as error:
        return explain(error)
    return None


def log(folder: str, uri: str, experiment: str) -> str | None:
    """Log the run in a folder to MLflow."""
    from sv_models.experiments.config.schema import Tracking
    from sv_models.experiments.tracking.store import Store
    from sv_models.experiments.tracking.upload import log_run

    try:
        log_run(Path(folder), Store.of(Tracking(uri=uri, experiment=experiment)))
    except Exception as error:
        return explain(error)
    return None


def get_ready(chore: str) -> None:
    """Load what a chore needs, in a process that will do nothing else."""
    if chore == paint.__name__:
        import_module(f"{_PLOTS}.run_smiles").warm_up()
        return
    import_module("sv_models.experiments.tracking.upload")
    with contextlib.suppress(AttributeError, OSError):
        os.nice(3)  # logging comes last, so on few cores it gives way a little to the fit and the picture
    # MLflow does without these, as in its own skinny package, and then loads a quarter faster.
    hidden: dict[str, Any] = dict.fromkeys(["numpy", "pandas"])
    sys.modules.update(hidden)
    import_module("sv_models.experiments.tracking.connecting").import_mlflow()
    if not os.environ.get("MLFLOW_TRACKING_URI", "").startswith("http"):
        with contextlib.suppress(ImportError):
            import_module("mlflow.store.tracking.sqlalchemy_store")
            import_module("sqlalchemy.orm").configure_mappers()
            import_module("sv_models.experiments.tracking.migrations").revisions()
    for name in hidden:
        del sys.modules[name]
