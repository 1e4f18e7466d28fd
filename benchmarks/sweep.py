"""One command and a sweep, tracked and plotted, beside QuantLib's one fit of Chain A: `python benchmarks/sweep.py`.

With `--runs 500`, it compares the cost per run of a long sweep with that of a short one, and times `compare`.
"""

import argparse
import statistics
import sys
import tempfile
import threading
from pathlib import Path

import psutil
from command import seconds
from peer import fit_heston

from sv_models import read_chain

PEER = "AnalyticHestonEngine, 64 nodes"  # the fastest that is right, as calibration.py finds
SHORT = 20


def sweep_of(runs: int) -> list[str]:
    starts = ",".join(f"{1 + 9 * place / (runs // 2 - 1):g}" for place in range(runs // 2))
    return ["calibrate", "-m", "model=garch,heston", f"model.kappa={starts}"]


def check(folder: Path, runs: int) -> None:
    """A time counts only if every run reached the store with its picture."""
    if (found := len(list(folder.glob("mlartifacts/*/artifacts/smiles.png")))) != runs:
        sys.exit(f"{found} of {runs} runs were logged with their pictures")


def against_quantlib(rounds: int) -> None:
    """The machine's speed drifts, so each command is set against the fits just before and after it."""
    chain, ratios = read_chain("chain_a"), {}
    peer = [fit_heston(chain, PEER)[0]]
    for _ in range(rounds):
        with tempfile.TemporaryDirectory() as scratch:
            lines = {"one command, new store": ["calibrate"], "one command": ["calibrate"]}
            for name, words in (lines | {f"sweep of {SHORT}": sweep_of(SHORT)}).items():
                ours = seconds(Path(scratch), *words)
                peer.append(fit_heston(chain, PEER)[0])
                ratios.setdefault(name, []).append((ours, ours / statistics.mean(peer[-2:])))
            check(Path(scratch), SHORT + 2)
    print(f"{'QuantLib, one fit':<24}{statistics.median(peer):6.2f} s")
    for name, pairs in ratios.items():
        times, shares = zip(*pairs, strict=True)
        spread = f"from {min(shares):.1f} to {max(shares):.1f}"
        print(f"{name:<24}{statistics.median(times):6.2f} s  {statistics.median(shares):.1f} times as long ({spread})")


def at_scale(runs: int) -> None:
    for count in (SHORT, runs):
        with tempfile.TemporaryDirectory() as scratch:
            folder, peak, done = Path(scratch), [0], threading.Event()
            threading.Thread(target=watch_memory, args=(peak, done), daemon=True).start()
            taken = seconds(folder, *sweep_of(count), "hydra.sweep.dir=sweep")
            done.set()
            check(folder, count)
            print(
                f"{count} runs: {taken:.1f} s, {taken / count:.3f} s each; all processes peak at {peak[0] / 1e6:.0f} MB"
            )
            ends = sorted(file.stat().st_mtime for file in folder.glob("mlartifacts/*/artifacts/run.json"))
            fifth = count // 5
            paces = [(ends[start + fifth - 1] - ends[start]) / (fifth - 1) for start in range(0, count, fifth)]
            print(f"  seconds between runs, by fifths of the sweep: {' '.join(f'{pace:.3f}' for pace in paces)}")
            taken = seconds(folder, "compare", "sweep", "-o", "report.html")
            print(f"  compare: {taken:.1f} s, a page of {(folder / 'report.html').stat().st_size / 1e6:.1f} MB")


def watch_memory(peak: list[int], done: threading.Event) -> None:
    while not done.wait(0.2):
        try:
            peak[0] = max(peak[0], sum(child.memory_info().rss for child in psutil.Process().children(recursive=True)))
        except psutil.NoSuchProcess:
            continue


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--runs", type=int, help="a multiple of 10")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        seconds(Path(scratch), "calibrate")  # fills the caches
    at_scale(arguments.runs) if arguments.runs else against_quantlib(arguments.rounds)


if __name__ == "__main__":
    main()
