"""The files that Hydra writes. It would write them in place, and before any argument has been checked."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf, open_dict, read_write

from sv_models.experiments.config.loader import POSTPONED
from sv_models.experiments.jobs.patching import replaced
from sv_models.experiments.runs.atomic import write_text

SWEEP_FILES = ("multirun.yaml", "optimization_results.yaml")


def job_files(node: DictConfig) -> dict[str, DictConfig]:
    """What Hydra would have written for the current job, by its path in the job's folder."""
    whole: Any = HydraConfig.instance().cfg
    with read_write(whole.hydra), open_dict(whole.hydra):
        if not (subdir := whole.hydra.pop(POSTPONED, None)):
            return {}
        whole.hydra.output_subdir = subdir
    configs = {"config": node, "hydra": whole, "overrides": whole.hydra.overrides.task}
    return {f"{subdir}/{name}.yaml": config for name, config in configs.items()}


@contextmanager
def sweep_files_held_back(folder: Path) -> Iterator[Callable[[], None]]:
    """What a sweeper saves in `folder` waits until the function that this yields is called, and is written whole."""
    save, is_free = OmegaConf.save, False
    waiting: dict[Path, str] = {}

    def write() -> None:
        nonlocal is_free
        is_free = True
        while waiting:
            write_text(*waiting.popitem())

    def save_later(config: Any, f: Any, resolve: bool = False) -> None:
        if not (isinstance(f, str | Path) and Path(f).parent == folder):
            return save(config, f, resolve)
        waiting[Path(f)] = OmegaConf.to_yaml(config, resolve=resolve)
        return write() if is_free else None

    with replaced(OmegaConf, "save", save_later):
        yield write
