"""Both PDE engines on seeded draws from the paper's parameter box: `python benchmarks/box.py [DRAWS]`."""

import sys
import warnings

import numpy as np
from tqdm import tqdm

from sv_models import Garch, ResultWarning, price, read_chain


def main(draws: int) -> None:
    warnings.simplefilter("ignore", ResultWarning)
    chain, rng, rows = read_chain("chain_a"), np.random.default_rng(0), []
    for values in tqdm(rng.uniform([0.0025, 0.005, 1, 1, -0.95], [0.5, 0.25, 20, 20, 0], (draws, 5)), disable=None):
        model = Garch(**dict(zip(Garch().params, values, strict=True)))
        fd, fourier = (price(model, chain, engine=engine, greeks=False) for engine in ("fd", "fourier"))
        gap = np.abs(fd.implied_vol - fourier.implied_vol)[fd.resolved & fourier.resolved].max()
        broken = not all((v.price >= 0).all() and np.isfinite(v.implied_vol).all() for v in (fd, fourier))
        beyond = gap > fd.vol_error + fourier.vol_error
        rows.append(
            (
                broken,
                beyond,
                fd.repricings > 0,
                fd.vol_error > 5e-5,
                fourier.vol_error > 5e-5,
                gap,
                fd.wall_time_s,
                fourier.wall_time_s,
            )
        )
    *counts, gaps, fd_times, fourier_times = np.transpose(rows)
    labels = (
        "a negative price or NaN",
        "a gap beyond the stated errors",
        "repricing",
        "fd short of 5e-5",
        "fourier short of 5e-5",
    )
    for label, count in zip(labels, counts, strict=True):
        print(f"draws with {label}: {count.sum():.0f} of {draws}")
    for label, values in (("gap in vol", gaps), ("fd seconds", fd_times), ("fourier seconds", fourier_times)):
        print(f"{label}: median {np.median(values):.2g}, worst {values.max():.2g}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 300)
