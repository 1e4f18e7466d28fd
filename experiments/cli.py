"""The `sv-models` command. Nothing heavy is imported before the arguments are understood."""

import argparse
import atexit
import gc
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from sv_models.experiments import usage
from sv_models.experiments.console import complain, explain

INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command. The exit code is 0, 1 if anything failed, 2 for a usage error, or 130 after Ctrl-C."""
    words = list(sys.argv[1:] if argv is None else argv)
    top, commands = _parsers()
    if not words or words[0] not in commands:
        top.parse_args(words)
        top.print_help()
        return 2
    # Unlike parse_args, this accepts a flag between two overrides.
    arguments = commands[words[0]].parse_intermixed_args(words[1:], argparse.Namespace(command=words[0]))
    if argv is None:
        _prepare_process(arguments)
    module = "jobs.launch" if arguments.command in usage.HYDRA_COMMANDS else f"commands.{arguments.command}"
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


def _prepare_process(arguments: argparse.Namespace) -> None:
    """Tune a process that is ours alone, before numpy loads. The workers of every launcher inherit the environment."""
    # The engines run their own threads over small matrices, so BLAS threads would only spin and inflate CPU times.
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(name, "1")
    if arguments.command == "calibrate" and not (arguments.multirun or arguments.resume or arguments.cfg):
        import_module("sv_models.experiments.reports.plots.painter").start()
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
        add("--resume", type=Path, metavar="FOLDER", help="continue the sweep in FOLDER, skipping what finished")
        add("-cd", "--config-dir", type=Path, metavar="FOLDER", help="read configs from FOLDER, besides ./conf")
        add("-cn", "--config-name", metavar="NAME", help=f"start from NAME.yaml in place of {name}.yaml")
        add("-c", "--cfg", choices=["job", "hydra", "all"], help="print the configuration and run nothing")

    add = commands["inspect"].add_argument
    add("file", metavar="FILE", help="a chain file, a folder of them, or chain_a")
    add("overrides", nargs="*", metavar="KEY=VALUE", help="read.* and filter.* keys, as for calibrate")
    add("-o", "--output", type=Path, metavar="CSV", help="where to write the cleaned chain (default: under outputs/)")

    add = commands["compare"].add_argument
    add("folders", nargs="*", type=Path, metavar="FOLDER", help="folders of runs or sweeps (default: ask MLflow)")
    add("--sweep", metavar="ID", help="only the runs with this sweep tag")
    add("-o", "--output", type=Path, metavar="HTML", help="where to write the report (default: under outputs/)")

    commands["track"].add_argument("folders", nargs="+", type=Path, metavar="FOLDER", help="of runs or sweeps")
    commands["ui"].add_argument("--port", type=int, help="default: the first free one from 5000")
    for name in ("compare", "track", "ui"):
        add = commands[name].add_argument
        add("--uri", help="the MLflow store (default: MLFLOW_TRACKING_URI, else ./mlflow.db)")
        add("--experiment", metavar="NAME", help="its experiment (default: MLFLOW_EXPERIMENT_NAME, else sv-models)")
    return top, commands
