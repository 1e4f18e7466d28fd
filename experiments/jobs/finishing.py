"""What follows once a run's results are safe on disk. A failure here is only a warning."""

import json

from sv_models.experiments.reports.plots.painter import paint
from sv_models.experiments.runs.run import Run
from sv_models.experiments.tracking.upload import track


def finish(run: Run) -> bool:
    """Plot and track a run that has ended, doing nothing twice. True if it is now in MLflow."""
    if run.record.command == "calibrate" and "result.json" in run.record.files:
        for name in _pictures(run):
            if not (picture := run.path(f"{name}.png")).exists():
                paint(picture)
    return track(run.shown, run.tracking)


def _pictures(run: Run) -> list[str]:
    """The modules of `plots` that have something to show of this fit."""
    try:
        result = json.loads(run.path("result.json").read_bytes())
    except (OSError, ValueError):
        return ["smiles"]
    wanted = {"leverage": result["model_spec"].get("surface"), "term_structure": result.get("term_structure")}
    return ["smiles", *(name for name in wanted if wanted[name])]
