"""`cd benchmarks && python -m audit [CHAINS [SEED [ACCURACY]]]`. Exits with 1 if the promise is broken."""

import sys

import numpy as np

from audit.trials import QUANTITIES, judge


def main(count: int = 500, seed: int = 0, accuracy: str = "default") -> int:
    verdicts = []
    np.set_printoptions(suppress=True)
    for index in range(count):
        verdicts.append(verdict := judge(seed, index, accuracy))
        if verdict.warnings or verdict.worst.max() > 0.6:
            print(f"chain {index}, {verdict.kind}: {verdict.worst.round(2)} {'; '.join(verdict.warnings)}", flush=True)
    print(
        f"\n{'kind':<16}{'chains':>7}{'numbers':>9}{'warned':>8}{'wrong':>7}  worst unwarned gap over that allowed, in"
    )
    print(" " * 47 + "".join(f"{name:>7}" for name in QUANTITIES))
    for kind in [*dict.fromkeys(verdict.kind for verdict in verdicts), "all"]:
        own = [verdict for verdict in verdicts if kind in (verdict.kind, "all")]
        worst = np.max([verdict.worst * (not verdict.warnings) for verdict in own], axis=0)
        warned, wrong = sum(bool(v.warnings) for v in own), sum(v.silently_wrong for v in own)
        counts = f"{len(own):>7}{sum(verdict.checked for verdict in own):>9}{warned:>8}{wrong:>7}"
        print(f"{kind:<16}{counts}" + "".join(f"{gap:>7.2f}" for gap in worst))
    return int(wrong > 0 or warned > 0.05 * count)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:3]), *sys.argv[3:]))
