"""`sv-models simulate`: paths under a given model or a saved fit, written to Parquet a chunk at a time."""

import json
import math
import shutil
import time
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from pydantic import Field

from sv_models.engines.simulation import MOST_TIMES, Simulator, long_columns
from sv_models.errors import InputError
from sv_models.experiments.config.schema import GivenModelConfig
from sv_models.experiments.console import complain
from sv_models.experiments.jobs.given_model import described, given_model
from sv_models.experiments.runs.atomic import atomic
from sv_models.experiments.runs.run import Run

_FILE = "paths.parquet"
_SCHEMA = pa.schema({"path": pa.int64(), "time": pa.float64(), "spot": pa.float64(), "variance": pa.float64()})
_ROW_BYTES = 17
_MOST_TRACKED_BYTES = 50_000_000


class Config(GivenModelConfig):
    """The numbers that `simulate` takes are checked there."""

    times: Any = None
    horizon: float | None = Field(None, gt=0, le=100)
    times_per_year: float | None = Field(None, gt=0)
    paths: Any
    seed: Any
    spot: Any
    rate: Any
    dividend_yield: Any


def work(run: Run, config: Config) -> None:
    """Simulate, save and show."""
    model, doubts = given_model(config, run.record.overrides)
    job = Simulator(model, _times(config), config.paths, config.seed, config.spot, config.rate, config.dividend_yield)
    run.note_seed(job)
    run.name_after(model.label, "simulated paths")
    run.record.labels["model"] = model.label
    run.say(described(model))

    nearest = next(folder for folder in (run.folder, *run.folder.parents) if folder.exists())
    needed, free = _ROW_BYTES * job.paths * job.times.size, shutil.disk_usage(nearest).free
    if needed > free:
        raise InputError(
            f"{job.paths:,} paths at {job.times.size:,} times take about {needed / 1e9:,.1f} GB, and {run.shown} has "
            f"{free / 1e9:,.1f} free"
        )
    file, started = run.path(_FILE), time.perf_counter()
    with atomic(file) as draft:
        _write(run, job, draft, doubts)
    if file.stat().st_size > _MOST_TRACKED_BYTES:  # MLflow would get a copy of every file that the run lists
        run.record.files.remove(_FILE)
    seconds = time.perf_counter() - started
    run.record.metrics |= {"steps": job.steps, "wall_time_s": seconds}
    run.say(
        f"Wrote {job.paths:,} paths at {job.times.size:,} time(s) up to {job.times[-1]:g} years to {_FILE}, in "
        f"{job.steps:,} steps and {seconds:.2f} s.\nspot={config.spot:g} rate={config.rate:g} "
        f"dividend_yield={config.dividend_yield:g} seed={job.seed}"
    )
    for doubt in doubts + job.warnings:
        complain(f"Warning: {doubt}")


def _times(config: Config) -> Any:
    if config.times is not None:
        if config.horizon or config.times_per_year:
            raise InputError("times= lists the times, so horizon= and times_per_year= would be ignored")
        return config.times
    horizon, per_year = config.horizon or 1.0, config.times_per_year or 12
    if horizon * per_year > MOST_TIMES:
        raise InputError(f"horizon × times_per_year is {horizon * per_year:,.0f}, and the limit is {MOST_TIMES:,}")
    return np.append(np.arange(1, math.ceil(horizon * per_year - 1e-6)) / per_year, horizon)


def _write(run: Run, job: Simulator, file: Path, doubts: list[str]) -> None:
    """Random numbers do not compress, and so only the paths' numbers and the times are encoded."""
    encoding = {"use_dictionary": ["time"], "column_encoding": {"path": "DELTA_BINARY_PACKED"}}
    with pq.ParquetWriter(
        file, _SCHEMA, compression={"path": "snappy", "time": "snappy"}, store_schema=False, **encoding
    ) as writer:
        first = 0
        for spot, variance in job.chunks():
            run.check_stop()
            writer.write_table(pa.table(long_columns(job.times, spot, variance, first), _SCHEMA))
            first += len(spot)
        about = {"model": job.model.label, "params": job.model.params, "seed": job.seed, "steps": job.steps}
        writer.add_key_value_metadata({"sv_models": json.dumps(about | {"warnings": doubts + job.warnings})})
