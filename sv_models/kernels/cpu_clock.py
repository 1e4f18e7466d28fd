"""The CPU time of one piece of work, whatever else the process is doing."""

import threading
import time

_lent = threading.local()


def cpu_time() -> float:
    """The CPU seconds of this thread, and of the pool's threads while they worked for it.

    Use it as `time.process_time`, which also counts the host's other threads: read it before and after the work, on
    the same thread, and subtract.
    """
    return time.thread_time() + getattr(_lent, "seconds", 0.0)


def charge(seconds: float) -> None:
    """Add to this thread's clock what another thread spent on its behalf."""
    _lent.seconds = getattr(_lent, "seconds", 0.0) + seconds
