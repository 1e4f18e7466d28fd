"""What follows once a run's results are safe on disk. A failure here is only a warning."""

import json
import math
import shlex
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from sv_models.experiments.console import complain
from sv_models.experiments.jobs import assistants, chores
from sv_models.experiments.runs.run import Run
from sv_models.experiments.tracking.store import Store

_RETRY_SECONDS = 60
_MOST_WAITING = 32

_failed_at: dict[Store, float] = {}
_errands = ThreadPoolExecutor(1, "sv-models-finishing")
_waiting: deque[Future[bool]] = deque()


def finish(run: Run) -> bool:
    """Plot and track a run that has ended, doing nothing twice. True if it is now in MLflow."""
    catch_up()
    return _left_to_do(run)()


def finish_meanwhile(run: Run, hold: ExitStack) -> None:
    """`finish`, and then end the `hold` on the folder, without waiting if other processes will do the work."""
    with hold:
        if (run.tracking.enabled and not assistants.is_delegated(chores.log)) or (
            _pictures(run) and not assistants.is_delegated(chores.paint)
        ):
            finish(run)
            return
        catch_up(_MOST_WAITING)
        left, kept = _left_to_do(run), hold.pop_all()

    def do_and_let_go() -> bool:
        with kept:
            return left()

    _waiting.append(errand := _errands.submit(do_and_let_go))
    errand.add_done_callback(lambda _: kept.close())  # if it is abandoned


def catch_up(behind: int = 0) -> None:
    """Wait until all but the last `behind` runs have been finished. After a Ctrl-C here, no more of them are."""
    try:
        while len(_waiting) > behind:
            _waiting[0].result()
            _waiting.popleft()
    except KeyboardInterrupt:
        abandon()
        raise


def abandon() -> None:
    """Leave the runs that are waiting to `--resume`."""
    while _waiting:
        _waiting.pop().cancel()


def _left_to_do(run: Run) -> Callable[[], bool]:
    """Whatever reads or changes the run's record, its settings or the working folder happens now."""
    pictures = [picture for name in _pictures(run) if not (picture := run.path(f"{name}.png")).exists()]
    store = Store.of(run.tracking) if run.tracking.enabled else None
    return partial(_do, pictures, store, run.folder, run.shown)


def _do(pictures: list[Path], store: Store | None, folder: Path, shown: Path) -> bool:
    for picture in pictures:
        if reason := assistants.do(chores.paint, str(picture)):
            complain(f"Warning: could not draw {picture}: {reason}")
    return store is not None and track(folder, store, shown)


def track(folder: Path, store: Store, shown: Path) -> bool:
    """Log the run in `folder`. A store that fails costs a warning, and is left alone for a minute."""
    reason: str | None = f"MLflow at {store} failed a moment ago"
    if time.monotonic() - _failed_at.get(store, -math.inf) > _RETRY_SECONDS:
        if not (reason := assistants.do(chores.log, str(folder.absolute()), store.uri, store.experiment)):
            return True
        _failed_at[store] = time.monotonic()
    complain(f"Warning: {reason}.\n  The run is saved. To log it later: sv-models track {shlex.quote(str(shown))}")
    return False


def _pictures(run: Run) -> list[str]:
    """The names of those that have something to show of this run."""
    if run.record.command != "calibrate" or "result.json" not in run.record.files:
        return []
    try:
        result = json.loads(run.path("result.json").read_bytes())
    except (OSError, ValueError):
        return ["smiles"]
    wanted = {"leverage": result["model_spec"].get("surface"), "term_structure": result.get("term_structure")}
    return ["smiles", *(name for name in wanted if wanted[name])]
