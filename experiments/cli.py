"""The `sv-models` command. Nothing heavy is imported before the arguments are understood."""

import argparse
import atexit
import gc
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from sv_models.experiments import usage
from sv_models.experiments.console import complain, explain, home_expanded
from sv_models.experiments.jobs import assistants
from sv_models.kernels.cache_folder import cache_folder

INTERRUPTED = 130
_INFO = ("config", "defaults", "defaults-tree", "plugins", "searchpath", "all")


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command. The exit code is 0, 1 if anything failed, 2 for a usage error, or 130 after Ctrl-C."""
    words = list(sys.argv[1:] if argv is None else argv)
    if {"-sc", "--shell-completion"}.intersection(words):
        return _guarded("commands.completion", words)
    top, commands = _parsers()
    if not words or words[0] not in commands:
        top.parse_args(words)
        top.print_help()
        return 2
    # Unlike parse_args, this accepts a flag between two overrides.
    arguments = commands[words[0]].parse_intermixed_args(words[1:], argparse.Namespace(command=words[0]))
    if argv is None:
        _prepare_process()
    if arguments.command not in usage.HYDRA_COMMANDS:
        return _guarded(f"commands.{arguments.command}", arguments)
    with assistants.employed(_chores(arguments) if argv is None else ()):
        return _guarded("jobs.launch", arguments)


def _guarded(module: str, arguments: object) -> int:
    try:
        return import_module(f"sv_models.experiments.{module}").main(arguments)
    except KeyboardInterrupt:
        complain("Interrupted.")
        return INTERRUPTED
    except Exception as error:
        if os.environ.get("HYDRA_FULL_ERROR") == "1":
            raise
        complain(f"Error: {explain(error)}")
        return 1


def _chores(arguments: argparse.Namespace) -> list[str]:
    """Those that this process will probably have, judged before Hydra is loaded. A wrong guess only costs time."""
    words = set(arguments.overrides)
    elsewhere = any(word.startswith("hydra/launcher=") for word in words - {"hydra/launcher=basic"})
    if elsewhere or arguments.cfg or arguments.info:
        return []
    is_tracked = words.isdisjoint(["tracking=off", "tracking.enabled=false"])
    return ["log"] * is_tracked + ["paint"] * (arguments.command == "calibrate")


def _prepare_process() -> None:
    """Tune a process that is ours alone, before numpy loads. The workers of every launcher inherit the environment."""
    # The engines run their own threads over small matrices, so BLAS threads would only spin and inflate CPU times.
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(name, "1")
    # Without a home, matplotlib would list the fonts anew for each command, and leave a folder behind.
    home = os.path.expanduser("~")  # noqa: PTH111 (pathlib raises if there is none)
    if not (os.path.isdir(home) and os.access(home, os.W_OK)) and (cache := cache_folder()):  # noqa: PTH112
        os.environ.setdefault("MPLCONFIGDIR", str(cache / "matplotlib"))
    # Imports make a million objects and no garbage. Collecting among them, then and at exit, takes tenths of a second.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object) -> None:
        print("sv-models", import_module("importlib.metadata").version("sv-models"))
        parser.exit()


def _parsers() -> tuple[argparse.ArgumentParser, dict[str, argparse.ArgumentParser]]:
    top = argparse.ArgumentParser(
        "sv-models", description=usage.PRODUCT, epilog=usage.EXAMPLES, formatter_class=argparse.RawTextHelpFormatter
    )
    top.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    top.add_argument("-sc", "--shell-completion", metavar="install=SHELL", help="print a script for bash, zsh or fish")
    group = top.add_subparsers(title="commands", metavar="COMMAND [ARGUMENTS]", prog="sv-models")
    commands = {
        name: group.add_parser(
            name,
            help=summary,
            description=f"{summary[0].upper()}{summary[1:]}.",
            epilog=usage.details(name),
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        for name, summary in usage.COMMANDS.items()
    }

    for name in usage.HYDRA_COMMANDS:
        add = commands[name].add_argument
        add("overrides", nargs="*", metavar="KEY=VALUE", help="see below")
        add("-m", "--multirun", action="store_true", help="sweep over comma-separated values")
        add(
            "--resume",
            type=home_expanded,
            metavar="FOLDER",
            help="continue the sweep in FOLDER, skipping what finished",
        )
        add(
            "-cd", "--config-dir", type=home_expanded, metavar="FOLDER", help="read configs from FOLDER, besides ./conf"
        )
        add("-cn", "--config-name", metavar="NAME", help=f"start from NAME.yaml in place of {name}.yaml")
        add("-c", "--cfg", choices=["job", "hydra", "all"], help="print the configuration and run nothing")
        add("--resolve", action="store_true", help="with --cfg, fill in the ${...} references")
        add("-p", "--package", metavar="KEY", help="with --cfg, print only this node")
        add(
            "-i",
            "--info",
            nargs="?",
            const="all",
            choices=_INFO,
            metavar="TOPIC",
            help=f"print Hydra's {', '.join(_INFO)}",
        )

    add = commands["inspect"].add_argument
    add("file", metavar="FILE", help="a chain file, a folder of them, or chain_a")
    add("overrides", nargs="*", metavar="KEY=VALUE", help="read.* and filter.* keys, as for calibrate")
    add(
        "-o",
        "--output",
        type=home_expanded,
        metavar="CSV",
        help="where to write the cleaned chain (default: under outputs/)",
    )

    add = commands["compare"].add_argument
    add(
        "folders",
        nargs="*",
        type=home_expanded,
        metavar="FOLDER",
        help="folders of runs or sweeps (default: ask MLflow)",
    )
    add("--sweep", metavar="ID", help="only the runs with this sweep tag")
    add("--by", choices=["rmse_iv", "holdout"], help="what to rank by (default: holdout, where every fit has one)")
    add("--top", type=int, metavar="N", help="how many rows of a table to show (default: 30)")
    add(
        "-o", "--output", type=home_expanded, metavar="HTML", help="where to write the report (default: under outputs/)"
    )

    commands["track"].add_argument("folders", nargs="+", type=home_expanded, metavar="FOLDER", help="of runs or sweeps")
    commands["ui"].add_argument("--port", type=int, help="default: the first free one from 5000")
    for name in ("compare", "track", "ui"):
        add = commands[name].add_argument
        add("--uri", help="the MLflow store (default: MLFLOW_TRACKING_URI, else ./mlflow.db)")
        add("--experiment", metavar="NAME", help="its experiment (default: MLFLOW_EXPERIMENT_NAME, else sv-models)")
    return top, commands
