"""What follows once a run's results are safe on disk. A failure here is only a warning."""

from sv_models.experiments.reports.plots.painter import paint
from sv_models.experiments.runs.run import Run
from sv_models.experiments.tracking.upload import track


def finish(run: Run) -> bool:
    """Plot and track a run that has ended, doing nothing twice. True if it is now in MLflow."""
    is_fit = run.record.command == "calibrate" and "result.json" in run.record.files
    if is_fit and not (picture := run.path("smiles.png")).exists():
        paint(picture)
    return track(run.shown, run.tracking)
