"""Processes that do the chores while this one fits.

matplotlib and MLflow each take longer to import than a fit takes to run, so their processes start before anything else.
"""

import contextlib
import gc
import io
import json
import os
import signal
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator

from sv_models.experiments.console import NOTE, complain
from sv_models.experiments.jobs import chores

_assistants: dict[str, "subprocess.Popen[bytes]"] = {}
_dismissed = False


@contextlib.contextmanager
def employed(names: Iterable[str]) -> Iterator[None]:
    """Give each of the named chores a process. One ends with its input, so it cannot outlive us for long."""
    global _dismissed
    with contextlib.ExitStack() as staff:
        for name in names:
            with contextlib.suppress(OSError), deaf_children():
                command, pipe = [sys.executable, "-P", "-m", __name__, name], subprocess.PIPE
                _assistants[name] = subprocess.Popen(command, 0, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL)
                staff.callback(_assistants[name].wait)
                staff.callback(_assistants[name].kill)
        try:
            yield
        finally:
            _dismissed = bool(_assistants)


@contextlib.contextmanager
def deaf_children() -> Iterator[None]:
    """A terminal sends Ctrl-C to every process. Those that this thread starts meanwhile do not hear it."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    blocked = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, blocked)


def is_delegated(chore: Callable[..., str | None]) -> bool:
    """Whether the chore has a process of its own."""
    return chore.__name__ in _assistants


def do(chore: Callable[..., str | None], *arguments: str) -> str | None:
    """Have the chore done by its process, or here if it has none or that has died. One thread may ask at a time."""
    if assistant := _assistants.get(chore.__name__):
        assert assistant.stdin and assistant.stdout
        with contextlib.suppress(OSError, ValueError):
            assistant.stdin.write(json.dumps([dict(os.environ), arguments]).encode() + b"\n")
            reason, notes = json.loads(assistant.stdout.readline())
            for note in notes:
                complain(note)
            return reason
        del _assistants[chore.__name__]
    if _dismissed:
        raise KeyboardInterrupt
    return chore(*arguments)


def _serve(name: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    replies = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)  # what a library prints is no reply
    gc.disable()
    chores.get_ready(name)
    gc.freeze()
    gc.enable()
    for line in sys.stdin:
        environment, arguments = json.loads(line)
        os.environ.update(environment)  # a job's settings or a user's module may have added to it
        with contextlib.redirect_stderr(io.StringIO()) as said:
            reason = getattr(chores, name)(*arguments)
        notes = [text for text in said.getvalue().splitlines() if text.startswith(NOTE)]
        print(json.dumps([reason, notes]), file=replies)


if __name__ == "__main__":
    _serve(sys.argv[1])
