"""Waiting for the jobs of submitit's launchers, and taking them back.

submitit asks Slurm's accounting, and on a cluster without one it waits for ever for a job that was cancelled.
"""

import subprocess
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from sv_models.experiments.console import complain
from sv_models.experiments.jobs.lifeline import end_all

_LOOK_SECONDS = 0.5
_QUEUE_SECONDS = (2.0, 30.0)
"""The least and the most between two questions to Slurm, whose controller all users share."""
_LATE_RESULT_SECONDS = 15.0
"""How long a shared file system may take to show the result of a job that has ended."""
_ANSWER_SECONDS = 60
_ENDED = (
    "BOOT_FAIL",
    "CANCELLED",
    "COMPLETED",
    "DEADLINE",
    "FAILED",
    "NODE_FAIL",
    "OUT_OF_MEMORY",
    "PREEMPTED",
    "TIMEOUT",
)
_FORGOTTEN = "ended"


class Submitted:
    """A batch of jobs on this machine."""

    def __init__(self, jobs: Sequence[Any], stop_file: Path) -> None:
        self._jobs, self._stop_file = jobs, stop_file

    def wait(self, job: Any) -> str | None:
        """Wait for one of the jobs to end. If it has left no result, return what is known of why."""
        while not (task := job.task(0)).paths.result_pickle.exists():
            if (reason := self._why_lost(job)) and not task.paths.result_pickle.exists():
                return reason
            time.sleep(_LOOK_SECONDS)
        return None

    def _why_lost(self, job: Any) -> str | None:
        return "its process was killed, or reached hydra.launcher.timeout_min" if job.done() else None

    def cancel(self) -> None:
        """End those that are still there."""
        for job in self._jobs:
            if not job.done():
                end_all(int(job.job_id))


class SubmittedToSlurm(Submitted):
    """A job array."""

    def __init__(self, jobs: Sequence[Any], stop_file: Path, launcher: Mapping[str, Any]) -> None:
        super().__init__(jobs, stop_file)
        self._array = jobs[0].job_id.partition("_")[0]
        cluster = (launcher.get("additional_parameters") or {}).get("clusters")
        self._where = [f"--clusters={cluster}"] if cluster else []
        self._submitted_at = self._answered_at = self._next_question = time.monotonic()
        self._is_stopping = False
        self._ended: dict[str, tuple[str, float]] = {}
        """The state of each job that is over, and when that was first seen."""

    def _why_lost(self, job: Any) -> str | None:
        now = time.monotonic()
        if self._stop_file.exists() and not self._is_stopping:
            self._is_stopping, self._next_question = True, now
            self._slurm("scancel", "--state=PENDING", self._array)
        if now >= self._next_question:
            least, most = _QUEUE_SECONDS
            self._next_question = now + (
                least if self._is_stopping else min(max(least, now - self._submitted_at), most)
            )
            self._ask(now)
            with suppress(OSError):  # this makes NFS look at the folder afresh
                job.paths.folder.chmod(job.paths.folder.stat().st_mode)
        state, since = self._ended.get(job.job_id, ("", now))
        if state == "CANCELLED" or (state and self._answered_at - since >= _LATE_RESULT_SECONDS):
            return f"Slurm reports its job as {state}" + ", at hydra.launcher.timeout_min" * (state == "TIMEOUT")
        return None

    def _ask(self, now: float) -> None:
        """While the controller does not answer, nothing is known to have changed."""
        answer = self._slurm(
            "squeue", "--noheader", "--array", "--states=all", "--format=%i %T", f"--jobs={self._array}"
        )
        if answer.returncode and "Invalid job id" not in answer.stderr:
            return
        self._answered_at = now
        states = dict(words for line in answer.stdout.splitlines() if len(words := line.split()) == 2)
        for name in (job.job_id for job in self._jobs):
            if (state := states.get(name, _FORGOTTEN)) in (*_ENDED, _FORGOTTEN):
                self._ended.setdefault(name, (state, now))
            else:
                self._ended.pop(name, None)  # it was requeued

    def cancel(self) -> None:
        if (answer := self._slurm("scancel", self._array)).returncode:
            complain(f"Warning: the jobs may still be queued ({answer.stderr.strip()}). Run: scancel {self._array}")

    def _slurm(self, program: str, *words: str) -> "subprocess.CompletedProcess[str]":
        command = [program, *self._where, *words]
        try:
            return subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=_ANSWER_SECONDS)
        except (OSError, subprocess.TimeoutExpired) as error:
            return subprocess.CompletedProcess(command, 1, "", str(error))
