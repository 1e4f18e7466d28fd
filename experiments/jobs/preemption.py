"""In a job that submitit runs: what to do on the one signal that means both "pre-empted" and "nearly out of time"."""

import os
import signal
import time
from collections.abc import Mapping
from types import FrameType
from typing import Any

from sv_models.experiments.jobs.lifeline import end_with

_LOCAL_DELAY_SECONDS = 30
"""submitit_local has no key for it."""
_DOUBT_SECONDS = 180
"""Slurm may warn a minute early, and its clock starts before this process does."""
_MOST_RESTARTS = 10
"""So that a time limit which is mistaken for a pre-emption cannot requeue a job for ever."""


def expect_signals(launcher: Mapping[str, Any], command: int) -> None:
    """Requeue the job if it is pre-empted, and otherwise work on to the very limit.

    submitit would give up at the warning, and takes every pre-emption in a limit's last ten minutes for one.
    """
    if "submitit" not in launcher["_target_"]:
        return
    from submitit import JobEnvironment

    number = JobEnvironment._usr_sig()
    submitit: Any = getattr(signal.getsignal(number), "__self__", None)
    if launcher["_target_"].endswith("LocalLauncher"):
        end_with(command)
    delay = launcher.get("signal_delay_s", _LOCAL_DELAY_SECONDS)
    warned_from = submitit._start_time + 60 * launcher["timeout_min"] - delay - _DOUBT_SECONDS
    may_restart = int(os.environ.get("SLURM_RESTART_COUNT", 0)) < _MOST_RESTARTS

    def react(signum: int, frame: FrameType | None) -> None:
        is_late = time.time() >= warned_from
        if launcher.get("max_num_timeout") if is_late else may_restart:
            submitit.has_timed_out = lambda: is_late
            try:
                submitit.checkpoint_and_try_requeue(signum, frame)
            except SystemExit as leaving:
                # As if killed. Unwinding would record a failure, and report the job as over while it waits its turn.
                os._exit(int(leaving.code or 0) % 256)

    signal.signal(number, react)
