"""Standing between any sweeper and any launcher, so that every job has a folder of its own and an outcome."""

import math
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from hydra.core.singleton import Singleton
from hydra.core.utils import JobReturn, JobStatus
from omegaconf import OmegaConf, open_dict
from omegaconf.errors import OmegaConfBaseException

from sv_models.errors import InputError
from sv_models.experiments.config.overrides import literal
from sv_models.experiments.console import say
from sv_models.experiments.jobs.assistants import deaf_children
from sv_models.experiments.jobs.job import record_loss
from sv_models.experiments.jobs.patching import replaced
from sv_models.experiments.jobs.rehearsal import Objection, Trial, check, rehearse
from sv_models.experiments.jobs.submitted import Submitted, SubmittedToSlurm
from sv_models.experiments.jobs.sweep import Sweep
from sv_models.experiments.runs.holding import ignores_case

Job = tuple[int, list[str]]
"""A job's number and its overrides."""


class Supervisor:
    """The launcher that the sweeper sees."""

    def __init__(self, sweep: Sweep, workers: int, worst: float, begin: Callable[[], None]) -> None:
        """`begin` is called once the first jobs have passed their check, before any of them runs."""
        self.launched = 0
        self._sweep, self._workers, self._worst, self._begin = sweep, workers, worst, begin
        self._launcher: Any = None
        self._pool: Any = None
        self._folders: set[str] = set()
        self._on_disk: Callable[[str], str] = str.casefold if ignores_case(sweep.folder) else str
        self._cleanup = ExitStack()

    @contextmanager
    def in_charge(self) -> Iterator[None]:
        """Hydra has no hook for this, but every sweeper gets its launcher from the same method."""
        instantiate = Plugins.instance().instantiate_launcher

        def supervised(*arguments: Any, **options: Any) -> "Supervisor":
            self._launcher = instantiate(*arguments, **options)
            return self

        with replaced(Plugins.instance(), "instantiate_launcher", supervised), self._cleanup:
            yield

    def __getattr__(self, name: str) -> Any:
        return getattr(self._launcher, name)

    def launch(self, job_overrides: Sequence[Sequence[str]], initial_job_idx: int) -> Sequence[JobReturn]:
        """Run a batch of jobs."""
        jobs = [self._housed(*job) for job in enumerate(map(list, job_overrides), self._sweep.first + initial_job_idx)]
        if not self.launched:
            self._check(jobs)
            self._begin()
        self.launched += len(jobs)
        if self._is("BasicLauncher"):
            outcomes = [self._here(job) for job in jobs]
        elif self._is("JoblibLauncher"):
            outcomes = self._in_workers(jobs)
        else:
            with self._awaiting_all(jobs):
                outcomes = list(self._launcher.launch([overrides for _, overrides in jobs], jobs[0][0]))
        if self._sweep.stop_file.exists():
            raise KeyboardInterrupt
        for outcome in outcomes:
            # An optimizer cannot be told NaN, and would end the study for a failure.
            if outcome.status == JobStatus.COMPLETED and math.isnan(outcome.return_value):
                outcome.return_value = self._worst
        return outcomes

    def _is(self, launcher: str) -> bool:
        return type(self._launcher).__name__ == launcher

    def _check(self, jobs: list[Job]) -> None:
        """Unless the jobs are to run in this process, a user's code does not run in it now either."""
        shared = self._sweep, self._launcher.hydra_context.config_loader, self._launcher.config
        trials = [Trial(*job, self._sweep.folder / self._folder_name(job)) for job in jobs]
        if self._is("BasicLauncher"):
            check(self._sweep, trials, lambda some: [rehearse(trial, *shared) for trial in some], 1)
            return
        from sv_models.experiments.jobs.workers import LostJobError, Workers

        def elsewhere(trial: Trial) -> Objection | None:
            try:
                return self._pool.call(rehearse, trial, *shared, Singleton.get_state())
            except LostJobError as error:
                return Objection(str(error), is_refusal=False)

        is_joblib = self._is("JoblibLauncher")
        self._pool = Workers(self._workers, self._launcher.config.hydra.launcher.timeout if is_joblib else None)
        self._cleanup.callback(self._pool.close)
        check(self._sweep, trials, partial(self._pool.threads.map, elsewhere), self._workers)
        if not is_joblib:
            self._pool.close()

    def _housed(self, number: int, overrides: list[str]) -> Job:
        """The job, with its number added to the name of its folder if an earlier job has that name."""
        name = wanted = self._folder_name((number, overrides))
        while self._on_disk(name) in self._folders:
            name += f"_{number}"
        self._folders.add(self._on_disk(name))
        if name == wanted:
            return number, overrides
        say(f"Run {number + 1} goes to {self._sweep.folder / name}, because an earlier run has {wanted}")
        return number, [*overrides, f"hydra.sweep.subdir={literal(name)}"]

    def _folder_name(self, job: Job) -> str:
        master, number = self._launcher.config, job[0]
        written: Any = OmegaConf.to_container(master.hydra.sweep)
        if written["subdir"] == "${hydra.job.num}":
            return str(number)
        config = self._launcher.hydra_context.config_loader.load_sweep_config(master, job[1])
        with open_dict(config):
            config.hydra.job.id = config.hydra.job.num = number
        try:
            with replaced(HydraConfig.instance(), "cfg", config):
                return os.path.normpath(str(config.hydra.sweep.subdir))
        except OmegaConfBaseException as error:
            raise InputError(f"hydra.sweep.subdir: {str(error).splitlines()[0]}") from None

    def _here(self, job: Job) -> JobReturn:
        if self._sweep.stop_file.exists():
            raise KeyboardInterrupt
        return _light(self._launcher.launch([job[1]], job[0])[0])

    def _in_workers(self, jobs: list[Job]) -> list[JobReturn]:
        from hydra_plugins.hydra_joblib_launcher._core import execute_job

        from sv_models.experiments.jobs.workers import LostJobError

        launcher = self._launcher
        shared = launcher.hydra_context, launcher.config, launcher.task_function, Singleton.get_state()

        def run(job: Job) -> JobReturn | LostJobError | None:
            try:
                return None if self._sweep.stop_file.exists() else _light(self._pool.call(execute_job, *job, *shared))
            except LostJobError as error:
                return error

        outcomes = zip(jobs, self._pool.threads.map(run, jobs), strict=True)
        return [each if isinstance(each, JobReturn) else self._lost(job, str(each)) for job, each in outcomes if each]

    @contextmanager
    def _awaiting_all(self, jobs: list[Job]) -> Iterator[None]:
        """submitit's launchers would return at the first job that is lost, while the others still ran.

        They would also leave the jobs queued after a second Ctrl-C.
        """
        if "submitit" not in type(self._launcher).__module__:
            yield
            return
        from submitit import AutoExecutor

        submit: Callable[..., list[Any]] = AutoExecutor.map_array

        def results(job: Job, batch: Submitted, submitted: Any) -> list[JobReturn]:
            try:
                if (reason := batch.wait(submitted)) is None:
                    return [_light(submitted.results()[0])]
            except Exception as error:
                reason = f"its job was lost ({type(error).__name__})"
            return [self._lost(job, f"{reason}; see {submitted.paths.stderr}")]

        def submit_all(*arguments: Any) -> list[Any]:
            with deaf_children():
                every, stop_file = submit(*arguments), self._sweep.stop_file
                if self._is("SlurmLauncher"):
                    batch: Submitted = SubmittedToSlurm(every, stop_file, self._launcher.params)
                else:
                    batch = Submitted(every, stop_file)
                unless_done.callback(batch.cancel)
            pairs = zip(jobs, every, strict=True)
            return [SimpleNamespace(results=partial(results, job, batch, submitted)) for job, submitted in pairs]

        with replaced(AutoExecutor, "map_array", submit_all), ExitStack() as unless_done:
            yield
            unless_done.pop_all()

    def _lost(self, job: Job, reason: str) -> JobReturn:
        config = self._launcher.hydra_context.config_loader.load_sweep_config(self._launcher.config, job[1])
        outcome = JobReturn(overrides=job[1], status=JobStatus.COMPLETED)
        outcome.return_value = record_loss(self._sweep, job[0], Path(self._folder_name(job)), config, reason)
        return outcome


def _light(outcome: JobReturn) -> JobReturn:
    """A sweeper keeps every outcome to the end, and the two configs in one weigh half a megabyte."""
    outcome.cfg = outcome.hydra_cfg = None
    return outcome
