"""Wall times of whole commands, as a user's shell sees them, with warm caches and then with none.

    python benchmarks/command.py [CHAIN CHAIN CHAIN CHAIN]

The sweep fits seven models to four chains on a fresh MLflow store. By default the chains are Chain A and three of the
third-party files in ../shared.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SHARED = Path(__file__).resolve().parents[2] / "shared"
CHAINS = ("data/dax_2002.csv", "data/spx_2023_surface.csv", "chains/cboe_old_spx_2011-01-24.csv")

# The seven models of the paper's Table 8 are not a product of two axes, so the three randomized ones get files.
MODELS = ("garch", "heston", "power_law", "inverse_gamma")
RANDOMIZED = ("garch", "heston", "power_law")


def seconds(folder: Path, *words: str, **variables: str) -> float:
    """The wall time of one command, which must succeed."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith("MLFLOW_")}
    environment |= variables
    start = time.perf_counter()
    command = [Path(sys.executable).with_name("sv-models"), *words]
    subprocess.run(command, cwd=folder, env=environment, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start


def sweep(chains: list[str], *words: str) -> float:
    """The wall time of the 28 runs, in an empty folder."""
    with tempfile.TemporaryDirectory() as scratch:
        (group := Path(scratch, "conf", "experiment")).mkdir(parents=True)
        choices = {model: (model, "none") for model in MODELS}
        choices |= {f"randomized_{model}": (model, "inverse_gamma") for model in RANDOMIZED}
        for name, (model, law) in choices.items():
            text = f"# @package _global_\ndefaults:\n  - override /model: {model}\n  - override /randomize: {law}\n"
            (group / f"{name}.yaml").write_text(text)
        axes = f"experiment={','.join(choices)}", f"chain={','.join(chains)}"
        return seconds(Path(scratch), "calibrate", "-m", *axes, *words)


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        for line in ("--help", "calibrate --help", "calibrate tracking=off", "calibrate"):
            _, *times = (seconds(Path(scratch), *line.split()) for _ in range(6))
            print(f"sv-models {line:<24} median {statistics.median(times):.2f} s, slowest of 5 {max(times):.2f} s")
        for line in ("calibrate tracking=off", "calibrate tracking=off engine=fd"):
            with tempfile.TemporaryDirectory() as cache:
                print(f"sv-models {line}, cold: {seconds(Path(scratch), *line.split(), NUMBA_CACHE_DIR=cache):.1f} s")
    chains = [str(Path(name).resolve()) if Path(name).exists() else name for name in sys.argv[1:]]
    if not chains and not SHARED.is_dir():
        sys.exit("The sweep needs four chain files, and ../shared is missing: name them as arguments.")
    chains = chains or ["chain_a", *(str(SHARED / name) for name in CHAINS)]
    for words in ((), ("hydra/launcher=joblib",)):
        print(f"{7 * len(chains)} runs with tracking, {' '.join(words) or 'one by one'}: {sweep(chains, *words):.1f} s")


if __name__ == "__main__":
    main()
