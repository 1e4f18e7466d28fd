"""`sv-models track`: log runs from their folders."""

from argparse import Namespace
from collections import Counter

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
    outcomes: Counter[str] = Counter()
    for entry in entries:
        if entry.record.status == "running":
            complain(f"Skipped {entry.folder}: it is still running, or was killed.")
        else:
            outcomes[log_run(entry.folder, store)] += 1
    say(f"Runs logged to {store}: {outcomes['logged']}. Already there: {outcomes['there']}.")
    if outcomes["deleted"]:
        say(f"Deleted in MLflow, and so not logged again: {outcomes['deleted']}. They can be restored there.")
    return 0
