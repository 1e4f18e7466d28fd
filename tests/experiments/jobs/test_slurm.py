"""Against a stand-in for Slurm without accounting, whose commands answer as their manuals say. The test schedules."""

import os
import signal
import subprocess
from pathlib import Path
from types import SimpleNamespace

import pytest

from sv_models.experiments.jobs import submitted

COMMANDS = {
    "sbatch": """cp "$1" script
        for task in $(seq 0 $(sed -n 's/^#SBATCH --array=0-\\([0-9]*\\).*/\\1/p' script)); do
            echo PENDING > 7_$task
        done
        echo Submitted batch job 7""",
    "squeue": """[ -e down ] && { echo "slurm_load_jobs error: Unable to contact slurm controller" >&2; exit 1; }
        ls 7_* > /dev/null 2>&1 || { echo "slurm_load_jobs error: Invalid job id specified" >&2; exit 1; }
        for job in 7_*; do echo $job $(cat $job); done""",
    "scancel": """states='PENDING|RUNNING'; [ "$1" = --state=PENDING ] && states=PENDING && shift
        for job in $1*; do sed -Ei "s/$states/CANCELLED/" $job; done""",
    "scontrol": '[ "$1" = requeue ] && echo PENDING > $2',
    "sacct": "echo Slurm accounting storage is disabled >&2; exit 1",
    "srun": 'cd "$OLDPWD"; shift 5; exec "$@"',
}
SWEEP = "calibrate", "-m", "model=waiting", "chain=small.csv", "hydra.sweep.dir=fit", "hydra/launcher=slurm"


class Cluster:
    def __init__(self, folder):
        self.folder, self.processes = folder, []

    def state(self, task):
        file = self.folder / f"7_{task}"
        return file.read_text().strip() if file.exists() else None

    def set(self, task, state):
        (self.folder / f"7_{task}").write_text(state)

    def start(self, task, user):
        """Run a task until its fit waits for the file `go`."""
        self.set(task, "RUNNING")
        numbers = {"SLURM_JOB_ID": f"7{task}", "SLURM_ARRAY_JOB_ID": "7", "SLURM_ARRAY_TASK_ID": str(task)}
        script = (self.folder / "script").read_text().replace("\nsrun ", "\nexec srun ")
        self.processes.append(process := subprocess.Popen(["bash", "-c", script], env=os.environ | numbers))
        user.wait_until(Path(f"waiting-{process.pid}").exists, process)
        return process


@pytest.fixture
def slurm(user, monkeypatch):
    (folder := Path("slurm").resolve()).mkdir()
    for name, script in COMMANDS.items():
        (folder / name).write_text(f"#!/bin/bash\ncd {folder}\n{script}\n")
        (folder / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")
    user.add_plugins()
    yield (cluster := Cluster(folder))
    for process in cluster.processes:
        process.kill()
        process.wait()


def submit(user, slurm, tasks, *words):
    process = user.start(*SWEEP, f"model.speed={','.join(str(2 + task) for task in range(tasks))}", *words)
    user.wait_until(lambda: list(Path("fit/.submitit").glob(f"7_{tasks - 1}/*submitted.pkl")), process)
    return process


def test_a_preempted_job_finishes_on_its_rerun_and_a_cancelled_one_is_not_waited_for(user, store, slurm):
    """Under a limit of ten minutes, submitit alone takes any pre-emption for the limit."""
    sweep = submit(user, slurm, 2, "hydra.launcher.timeout_min=10")
    job = slurm.start(0, user)
    job.send_signal(signal.SIGTERM)
    job.send_signal(signal.SIGUSR2)
    assert job.wait(300) != 0 and slurm.state(0) == "PENDING"
    assert user.read("fit/0", "run.json")["status"] == "running"

    subprocess.run(["scancel", "7_1"], check=True)
    slurm.start(0, user)
    Path("go").touch()
    output = user.wait(sweep, 1)
    assert "1 of 2 runs finished" in output and "accounting" not in output
    assert [run.info.status for run in user.runs()] == ["FINISHED", "FAILED"]
    assert "Slurm reports its job as CANCELLED" in user.read("fit/1", "run.json")["failure"]


def test_a_job_works_on_after_the_warning_of_its_limit_and_ctrl_c_empties_the_queue(user, slurm):
    sweep = submit(user, slurm, 3, "hydra.launcher.timeout_min=1", "tracking=off")
    assert "--signal=USR2@10\n" in (slurm.folder / "script").read_text()
    job = slurm.start(0, user)
    job.send_signal(signal.SIGUSR2)
    Path("go").touch()
    assert job.wait(300) == 0 and user.read("fit/0")["converged"]
    slurm.set(0, "COMPLETED")
    slurm.set(1, "RUNNING")

    os.killpg(sweep.pid, signal.SIGINT)
    user.wait_until(lambda: slurm.state(2) == "CANCELLED", sweep)
    assert slurm.state(1) == "RUNNING"
    os.killpg(sweep.pid, signal.SIGINT)
    assert "1 of 3 runs finished" in user.wait(sweep, 130)
    assert slurm.state(1) == "CANCELLED" and not Path("fit/2").exists()


def test_a_job_is_lost_only_once_slurm_has_said_so_for_a_while(slurm, monkeypatch):
    monkeypatch.setattr(submitted, "time", clock := SimpleNamespace(monotonic=lambda: clock.now, now=0.0))
    job = SimpleNamespace(job_id="7_0", paths=SimpleNamespace(folder=Path()))
    batch = submitted.SubmittedToSlurm([job], Path(".stop"), {})

    def a_minute_later():
        clock.now += 60
        return batch._why_lost(job)

    for state in ("PREEMPTED", "PENDING", "SUSPENDED", "TIMEOUT"):
        slurm.set(0, state)
        assert a_minute_later() is None
    (slurm.folder / "down").touch()
    assert a_minute_later() is None
    (slurm.folder / "down").unlink()
    (slurm.folder / "7_0").unlink()
    assert "TIMEOUT, at hydra.launcher.timeout_min" in a_minute_later()


def test_settings_that_slurm_refuses_are_not_kept_for_the_next_resume(user, slurm):
    user.fit("-m", "model=heston")
    before = user.read("fit", "sweep.json")
    (slurm.folder / "sbatch").write_text("#!/bin/sh\necho 'sbatch: error: invalid partition specified' >&2; exit 1")
    words = "hydra/launcher=slurm", "hydra.launcher.partition=shrot"
    assert "invalid partition" in user.run("calibrate", "--resume", "fit", *words, code=1).err
    assert user.read("fit", "sweep.json") == before
