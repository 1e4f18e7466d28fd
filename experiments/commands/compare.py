"""`sv-models compare`: a leaderboard and a report, from run folders or from the MLflow store."""

import re
import tempfile
from argparse import Namespace
from collections.abc import Iterable
from pathlib import Path

from sv_models.errors import InputError
from sv_models.experiments.config.schema import Tracking
from sv_models.experiments.console import complain, say
from sv_models.experiments.reports.entries import load_entries, summarised
from sv_models.experiments.reports.leaderboard import format_runs
from sv_models.experiments.runs.atomic import named_output
from sv_models.experiments.runs.inputs import is_among
from sv_models.experiments.runs.run import new_output_folder, own_files
from sv_models.experiments.tracking.relocation import RUN_TAG
from sv_models.experiments.tracking.store import Store

_NEEDED = ("run.json", "result.json", "quotes.csv")


def main(arguments: Namespace) -> int:
    """Print the leaderboard and write the report."""
    if arguments.folders and (arguments.uri or arguments.experiment):
        raise InputError("give either folders or --uri and --experiment, not both")
    if arguments.top is not None and arguments.top < 1:
        raise InputError(f"--top must be at least 1, not {arguments.top}")
    store = None if arguments.folders else Store.of(Tracking(uri=arguments.uri, experiment=arguments.experiment))
    if store and store.file:
        _protect(arguments.output, [store.file])
    with tempfile.TemporaryDirectory() as scratch:
        if store is None:
            source, roots = ", ".join(map(str, arguments.folders)), arguments.folders
        else:
            source, roots = f"the MLflow experiment {store.experiment}", [Path(scratch)]
            _download(store, arguments.sweep, Path(scratch))
        entries = [entry for entry in load_entries(roots) if arguments.sweep in (None, entry.record.sweep)]
        source = f"sweep {arguments.sweep} in {source}" if arguments.sweep else source
        if not entries:
            raise InputError(f"there are no runs in {source}")
        _protect(arguments.output, (file for entry in entries for file in own_files(entry.folder, entry.record)))
        entries = summarised(entries)
        say(format_runs(entries, arguments.by, arguments.top))
        if not any(entry.fit for entry in entries):
            say("\nNone of these runs is a single fit, so there is no report.")
            return int(arguments.output is not None)

        from sv_models.experiments.reports.page import render_report

        output = arguments.output or new_output_folder()
        output = output / "report.html" if output.is_dir() or not arguments.output else output
        page = render_report(source, entries, arguments.by, arguments.top)
        with named_output(output) as draft:
            draft.write_text(page, encoding="utf-8", errors="backslashreplace")
    say(f"\nReport: {output}")
    return 0


def _protect(output: Path | None, inputs: Iterable[Path]) -> None:
    if output and output.is_file() and is_among(output, inputs):
        raise InputError(f"the report would overwrite {output}, which is being compared; choose another name for it")


def _download(store: Store, sweep: str | None, scratch: Path) -> None:
    """Rebuild as much of each run's folder as a comparison reads."""
    if sweep and not re.fullmatch(r"[\w-]+", sweep):
        raise InputError(f"{sweep!r} is not a sweep tag, which looks like 2026-01-31_09-30-00_1a2b3c")
    query = f"tags.sweep = '{sweep}'" if sweep else ""
    with store.open(create=False) as (client, experiment):
        page = client.search_runs([experiment], query, order_by=["start_time"])
        runs = list(page)
        while page.token:
            page = client.search_runs([experiment], query, order_by=["start_time"], page_token=page.token)
            runs += page
        for place, run in enumerate(run for run in runs if RUN_TAG in run.data.tags):
            names = {artifact.path for artifact in client.list_artifacts(run.info.run_id)}.intersection(_NEEDED)
            if "run.json" not in names:
                complain(f"Warning: left out {run.info.run_name}: the store does not have its files")
                continue
            (folder := scratch / str(place)).mkdir()
            for name in names:
                client.download_artifacts(run.info.run_id, name, str(folder))
