"""`hydra/launcher=joblib`, with a pool to each worker: when one process of a pool dies, joblib kills all the others."""

import gc
import os
import signal
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from queue import SimpleQueue
from typing import Any, TypeVar

from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor

from sv_models.experiments.jobs.assistants import deaf_children
from sv_models.experiments.jobs.lifeline import end_with

T = TypeVar("T")

_IDLE_SECONDS = 300


class LostJobError(Exception):
    """A job ended without a word."""


class Workers:
    """Processes that stay from one job to the next. One that dies is replaced."""

    def __init__(self, count: int, timeout: float | None) -> None:
        self.threads = ThreadPoolExecutor(count, "sv-models-worker")
        """As many threads as there are workers, from which to `call`."""
        self._timeout, self._closed = timeout, False
        self._idle: SimpleQueue[ProcessPoolExecutor] = SimpleQueue()
        self._all: list[ProcessPoolExecutor] = []
        for _ in range(count):
            self._idle.put(self._hire())

    def _hire(self) -> ProcessPoolExecutor:
        self._all.append(
            worker := ProcessPoolExecutor(1, timeout=_IDLE_SECONDS, initializer=partial(_settle_in, os.getpid()))
        )
        return worker

    def call(self, function: Callable[..., T], *arguments: Any) -> T:
        """Run `function` in a worker, and wait for it."""
        worker = self._idle.get()
        try:
            with deaf_children():
                job = worker.submit(function, *arguments)
            return job.result(self._timeout)
        except (BrokenProcessPool, TimeoutError) as error:
            if self._closed:
                raise KeyboardInterrupt from None
            self._all.remove(worker)
            worker.shutdown(kill_workers=True)
            worker = self._hire()
            if isinstance(error, TimeoutError):
                raise LostJobError(f"it took longer than hydra.launcher.timeout, {self._timeout:g} s") from None
            raise LostJobError("its process died, as when one is killed for its memory") from None
        finally:
            self._idle.put(worker)

    def close(self) -> None:
        """End the workers, whatever they are doing."""
        self._closed = True
        self.threads.shutdown(wait=False, cancel_futures=True)
        for worker in list(self._all):
            worker.shutdown(kill_workers=True)


def _settle_in(command: int) -> None:
    end_with(command)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.set_threshold(100_000)  # as in the command's own process
