"""Running the tables and figures of Papadopoulos & Lewis (2018), arXiv:1801.06141, that `experiment=` names."""

import time
from collections.abc import Callable
from typing import Any

from sv_models.engines.grids import Hybrid
from sv_models.errors import InputError, unknown
from sv_models.experiments.config.objects import DEFAULT_MODEL, is_set
from sv_models.experiments.config.plugins import TARGET, validated
from sv_models.experiments.config.schema import FitConfig, Names
from sv_models.experiments.runs.atomic import write_text
from sv_models.experiments.runs.run import Run
from sv_models.experiments.studies import efficiency, model_fits, resolution, time_steps
from sv_models.experiments.studies.findings import Table
from sv_models.experiments.studies.lab import Lab
from sv_models.kernels.cpu_clock import cpu_time
from sv_models.settings import Settings

STUDIES: dict[str, Callable[[Lab], list[Table]]] = {
    "table1": resolution.table1,
    "table2": time_steps.table2,
    "table4": time_steps.table4,
    "table5": resolution.table5,
    "table7": resolution.table7,
    "table8": model_fits.table8,
    "figure1": efficiency.figure1,
    "figure2": model_fits.figure2,
    "figure4": model_fits.figure4,
    "figure7": model_fits.figure7,
}

_UNTOUCHED = FitConfig(
    chain="chain_a",
    model=DEFAULT_MODEL,
    optimizer={TARGET: "sv_models.engines.calibration.LeastSquares"},
)


class Options(Settings):
    """The `study` node."""

    parts: Names = tuple(STUDIES)
    quick: bool = False
    """Run the same code on a few quotes and coarse grids, in seconds."""


def reproduce(run: Run, config: FitConfig, **fields: Any) -> None:
    """Run the parts in turn. Each is shown and saved as it ends, so an interrupted run keeps those before."""
    options = validated(Options, "study", fields)
    parts = list(dict.fromkeys(options.parts))
    _check(config, parts)
    run.begin()
    cpu, wall = cpu_time(), time.perf_counter()
    lab, report = Lab(run, options.quick), []

    def show(text: str) -> None:
        run.say(f"\n{text}\n")
        report.append(text)
        write_text(run.path("report.txt"), "\n\n".join(report) + "\n")

    if options.quick:
        run.record.name += " (quick)"
        show(f"Quick version: {len(lab.chain)} quotes of Chain A on coarse grids, so not comparable with the paper.")
    elif parts != ["table8"]:
        show(f"Chain A. Our grids end at a variance exceeded with chance {Hybrid().tail:g}, the paper's at 2.5e-06.")
    for count, part in enumerate(parts, 1):
        lab.announce(f"{part}, study {count} of {len(parts)}")
        lab.warnings.clear()
        tables = [table.without_paper() if options.quick else table for table in STUDIES[part](lab)]
        for table in tables:
            table.save(run)
        warnings = [f"\nWarning ({name}): {text}" for name, texts in lab.warnings.items() for text in texts]
        show("\n\n".join(table.text() for table in tables) + "".join(warnings))
    run.record.metrics |= {"cpu_time_s": cpu_time() - cpu, "wall_time_s": time.perf_counter() - wall}
    lab.announce(f"done, in {run.record.metrics['cpu_time_s']:.0f} s of CPU time")


def _check(config: FitConfig, parts: list[str]) -> None:
    if not parts:
        raise InputError(f"study.parts is empty; choose from {', '.join(STUDIES)}")
    for part in parts:
        if part not in STUDIES:
            raise unknown("part", part, STUDIES)
    for key, value in config:
        if key != "study" and is_set(value) and value != getattr(_UNTOUCHED, key):
            raise InputError(f"{key} would be ignored, because a study of the paper chooses all its own settings")
