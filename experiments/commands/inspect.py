"""`sv-models inspect`: how a chain file would be read, without fitting anything."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np
from hydra.core.override_parser.overrides_parser import OverridesParser
from omegaconf import OmegaConf

from sv_models.errors import InputError
from sv_models.experiments.config.objects import read_options
from sv_models.experiments.config.overrides import prepare
from sv_models.experiments.console import say
from sv_models.experiments.runs.atomic import named_output
from sv_models.experiments.runs.inputs import is_among, named_inputs
from sv_models.experiments.runs.run import new_output_folder
from sv_models.market.chain import Chain
from sv_models.market.grouping import groups
from sv_models.market.options import ReadOptions
from sv_models.market.read import read_chain
from sv_models.market.write import write_chain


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


def inspect_chain(source: Any, options: ReadOptions, output: Path | None = None) -> str:
    """What was understood, assumed and dropped, and each expiry's forward. The cleaned chain goes to `output`."""
    if output is not None:
        _check_output(output, {"chain": source, "read": dict(options)})
    chain = read_chain(source, **dict(options))
    reading = chain.reading
    assert reading is not None
    facts = [*reading.understood]
    if chain.quote_date:
        facts.append(f"the quote date is {chain.quote_date}")
    if np.isfinite(chain.spot).any() and not chain.on_future.any():
        facts.append(f"the spot is {np.nanmedian(chain.spot):.10g}")
    facts.append(f"exercise is {' and '.join(sorted({terms.exercise.title() for terms in chain.terms}))}")
    if chain.on_future.any():
        facts.append("the options are on futures")
    if reading.ignored:
        facts.append(f"columns not used: {', '.join(reading.ignored)}")
    sections = {
        "Understood": facts,
        "Assumed": reading.assumptions,
        "Warnings": reading.warnings,
        f"Read {reading.n_read:,} quotes, would use {reading.n_used:,} and drop {reading.n_read - reading.n_used:,}": [
            f"{count:>7,}  {reason}" for reason, count in reading.dropped_counts.items()
        ]
        or ["every quote is usable"],
        "Expiries": _expiries(chain),
    }
    blocks = ["\n  ".join([title, *lines]) for title, lines in sections.items() if lines]
    if output is not None:
        try:
            with named_output(output) as draft:
                write_chain(chain, draft)
        except OSError as error:
            raise InputError(f"cannot write {output}: {error.strerror}") from None
        blocks.append(f"The cleaned chain is in {output}")
    return "\n\n".join(blocks)


def _check_output(output: Path, config: dict[str, Any]) -> None:
    if output.is_dir():
        raise InputError(f"cannot write {output}: it is a folder")
    for path in named_inputs(config).values():
        if is_among(output, path.iterdir() if path.is_dir() else [path]):
            raise InputError(f"the cleaned chain would overwrite {output}, which is read; choose another name for it")


def _expiries(chain: Chain) -> list[str]:
    lines = [
        f"{'expiry':<10} {'days':>8} {'forward':>11} {'discount':>9} {'rate':>7} {'ATM vol':>8} {'quotes':>7}  strikes"
    ]
    for rows in groups(chain.time_to_expiry):
        rows = rows[np.argsort(chain.strike[rows])]
        time, forward, discount = (c[rows[0]] for c in (chain.time_to_expiry, chain.forward, chain.discount))
        strikes, day = chain.strike[rows], str(chain.expiry[rows[0]]).replace("NaT", "-")
        vol = np.interp(forward, strikes, chain.implied_vol[rows])
        lines.append(
            f"{day:<10} {365 * time:8.2f} {forward:11.6g} {discount:9.5f} {np.log(1 / discount) / time:7.2%} "
            f"{vol:8.2%} {rows.size:7,}  {strikes[0]:g} to {strikes[-1]:g}"
        )
    return lines
