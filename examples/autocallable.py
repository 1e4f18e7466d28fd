"""Value an autocallable note on paths from a saved fit: `python autocallable.py [FOLDER]`.

Without a folder it first makes one, as `sv-models calibrate hydra.run.dir=FOLDER` does.
"""

import subprocess
import sys
import tempfile

import numpy as np

from sv_models import load_fit, simulate

RATE, DIVIDEND_YIELD = 0.03, 0.02
DATES = np.arange(1, 9) / 4
COUPON = 0.015
"""For each date up to the first on which the spot is at or above today's, when the note is repaid with them."""
PROTECTION = 0.7
"""If that never happens it repays 1 at the end, or the spot if this is below the protection."""


def value(model, paths=100_000):
    """The price of a note of 1, its standard error, and the chance that it is called on each date."""
    spot = simulate(model, DATES, paths=paths, seed=1, rate=RATE, dividend_yield=DIVIDEND_YIELD).spot
    is_called, date = (spot >= 1).any(axis=1), (spot >= 1).argmax(axis=1)
    at_the_end = np.where(spot[:, -1] < PROTECTION, spot[:, -1], 1) * np.exp(-RATE * DATES[-1])
    paid = np.where(is_called, (1 + COUPON * (date + 1)) * np.exp(-RATE * DATES[date]), at_the_end)
    return paid.mean(), paid.std() / np.sqrt(paths), np.bincount(date[is_called], minlength=DATES.size) / paths


def saved_model():
    if len(sys.argv) > 1:
        return load_fit(sys.argv[1]).model
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "sv_models.experiments", "calibrate", "tracking=off", "hydra.run.dir=fit"]
        subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)
        return load_fit(f"{folder}/fit").model


if __name__ == "__main__":
    model = saved_model()
    price, error, chances = value(model)
    print(f"Under {model.label} the autocallable is worth {price:.4f} ± {error:.4f}")
    for date, chance in zip(DATES, chances, strict=True):
        print(f"  called at {date:4.2f} years: {chance:6.2%}")
