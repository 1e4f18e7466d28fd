"""Ending a process with the command that started it, even if that is killed with no time to say so."""

import os
import runpy
import sys
import threading
import time
from contextlib import suppress

_LOOK_SECONDS = 0.5


def end_with(command: int) -> None:
    """From now on, this process and those below it end once the process numbered `command` has."""
    import psutil

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(command)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(_LOOK_SECONDS)
        end_all(os.getpid())

    threading.Thread(target=watch, name="sv-models-lifeline", daemon=True).start()


def end_all(top: int) -> None:
    """Kill a process of ours, and first those below it."""
    import psutil

    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(top)
        for each in (*process.children(recursive=True), process):
            with suppress(psutil.NoSuchProcess):
                each.kill()


if __name__ == "__main__":  # python -m lifeline COMMAND MODULE ARGUMENTS runs another program's module in this way
    end_with(int(sys.argv[1]))
    del sys.argv[:2]
    runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
