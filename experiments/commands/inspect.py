"""`sv-models inspect`: how a chain file is read."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from omegaconf import OmegaConf

from sv_models.errors import InputError
from sv_models.experiments.commands.chain_summary import inspect_chain
from sv_models.experiments.config.objects import read_options
from sv_models.experiments.config.overrides import prepare
from sv_models.experiments.console import say
from sv_models.experiments.runs.run import new_output_folder
from sv_models.market.options import ReadOptions


def main(arguments: Namespace) -> int:
    """Take the overrides as `calibrate` does, so that a line that works here works there."""
    config = OmegaConf.create({"read": {}, "filter": {}})
    for override in OverridesParser.create().parse_overrides(prepare(arguments.overrides, sweep=False)):
        if not override.key_or_group.startswith(("read.", "filter.")):
            raise InputError(f"inspect takes only read.* and filter.* keys, not {override.key_or_group}")
        OmegaConf.update(config, override.key_or_group, override.value())
    nodes: Any = OmegaConf.to_container(config, resolve=True)
    source = arguments.file if Path(arguments.file).exists() else arguments.file.removeprefix("chain=")
    output = arguments.output or new_output_folder() / "chain.csv"
    say(inspect_chain(source, ReadOptions(**read_options(nodes["read"], nodes["filter"])), output))
    return 0
