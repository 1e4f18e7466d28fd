"""Hydra's loader, made quick for sweeps and blind to passwords."""

import copy
import uuid
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from hydra._internal.config_loader_impl import ConfigLoaderImpl, get_overrides_dirname
from hydra.core.config_search_path import ConfigSearchPath
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf, open_dict, read_write

from sv_models.errors import InputError
from sv_models.experiments.config.credentials import conceal
from sv_models.experiments.config.overrides import opened

POSTPONED = "postponed_subdir"
"""The key under `hydra` that holds `output_subdir` until the job writes Hydra's files there itself."""


def postpone_files(config: DictConfig) -> None:
    """Keep Hydra from writing to a job's folder before the job has checked its arguments. A callback may need it to."""
    if not config.hydra.callbacks:
        with open_dict(config.hydra):
            config.hydra[POSTPONED], config.hydra.output_subdir = config.hydra.output_subdir, None


class Loader(ConfigLoaderImpl):
    """Composing takes longer than a fit, so jobs that choose the same options start from one composition."""

    def __init__(self, search_path: ConfigSearchPath) -> None:
        super().__init__(search_path)
        self.id = uuid.uuid4()
        """Shared with the copies that workers unpickle."""

    def load_configuration(self, *arguments: Any, **options: Any) -> DictConfig:
        config = super().load_configuration(*arguments, **options)
        for parent, key in (("tracking", "uri"), ("hydra.job.env_set", "MLFLOW_TRACKING_URI")):
            node = OmegaConf.select(config, parent, throw_on_resolution_failure=False)
            written: Any = OmegaConf.to_container(node) if isinstance(node, DictConfig) else {}
            if isinstance(written.get(key), str):
                with read_write(node):
                    node[key] = conceal(written[key])
        if params := OmegaConf.select(config, "hydra.sweeper.params"):
            written = OmegaConf.to_container(params)
            config.hydra.sweeper.params = {opened(key): values for key, values in written.items()}
        return config

    def load_sweep_config(self, master_config: DictConfig, sweep_overrides: list[str]) -> DictConfig:
        if master_config.hydra.runtime.config_sources[-2].provider.startswith("hydra.searchpath"):
            config = super().load_sweep_config(master_config, sweep_overrides)  # its groups are not ours to see
        else:
            config = self._from_shared_composition(master_config, [_parsed(word) for word in sweep_overrides])
        _check_shared(master_config, config)
        postpone_files(config)
        return config

    def _from_shared_composition(self, master_config: DictConfig, overrides: list[Override]) -> DictConfig:
        choices = [str(override.input_line) for override in overrides if self._is_choice(override)]
        name = master_config.hydra.job.config_name
        for_hydra: Any = OmegaConf.to_container(master_config.hydra.overrides.hydra)
        config = copy.deepcopy(_composed(_Request(self.id, name, (*for_hydra, *choices), self)))
        self._apply_overrides_to_config([override for override in overrides if not self._is_choice(override)], config)

        task = [override for override in overrides if not override.is_hydra_override()]
        style = config.hydra.job.config.override_dirname
        config.hydra.overrides.task = [override.input_line for override in task]
        config.hydra.job.override_dirname = get_overrides_dirname(
            task, style.exclude_keys, style.item_sep, style.kv_sep
        )
        OmegaConf.copy_cache(master_config, config)
        return config

    def _is_choice(self, override: Override) -> bool:
        """Whether it must be known when composing: Hydra's own settings, and the options of groups."""
        is_option = self.repository.group_exists(override.key_or_group) and not isinstance(override.value(), dict)
        return is_option or override.is_hydra_override()


def _check_shared(sweep: DictConfig, job: DictConfig) -> None:
    """A sweep has one launcher and one sweeper, which are chosen before any swept file is read."""
    for part in ("launcher", "sweeper"):
        if OmegaConf.to_container(job.hydra[part]) != OmegaConf.to_container(sweep.hydra[part]):
            raise InputError(
                f"the {part} that is set in a swept config would be ignored, in the run with "
                f"{' '.join(job.hydra.overrides.task)}. Give it on the command line, as hydra/{part}=NAME"
            )


@dataclass(frozen=True)
class _Request:
    loader_id: uuid.UUID
    name: str
    overrides: tuple[str, ...]
    loader: Loader = field(compare=False)


@lru_cache(maxsize=128)
def _composed(request: _Request) -> DictConfig:
    return request.loader.load_configuration(request.name, list(request.overrides), RunMode.RUN)


@lru_cache(maxsize=512)
def _parsed(word: str) -> Override:
    return OverridesParser.create().parse_overrides([word])[0]
