"""`sv-models track`: log runs from their folders."""

from argparse import Namespace

from sv_models.errors import InputError
from sv_models.experiments.config.schema import Tracking
from sv_models.experiments.console import complain, say
from sv_models.experiments.reports.entries import load_entries, summarised
from sv_models.experiments.tracking.store import Store
from sv_models.experiments.tracking.upload import log_run


def main(arguments: Namespace) -> int:
    """Log every run that has ended and that the store does not have yet."""
    store = Store.of(Tracking(uri=arguments.uri, experiment=arguments.experiment))
    entries = summarised(load_entries(arguments.folders))
    if not entries:
        raise InputError(f"there are no runs in {', '.join(map(str, arguments.folders))}")
    logged = []
    for entry in entries:
        if entry.record.status == "running":
            complain(f"Skipped {entry.folder}: it is still running, or was killed.")
        else:
            logged.append(log_run(entry.folder, store))
    say(f"Runs logged to {store}: {sum(logged)}. Already there: {len(logged) - sum(logged)}.")
    return 0
