"""Reading a run's `quotes.csv` back, expiry by expiry."""

import csv
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sv_models.arrays import Floats
from sv_models.errors import InputError


@dataclass(frozen=True)
class Smile:
    """One expiry's quotes in the order of their strikes. Vols are decimals, and NaN where there is none."""

    label: str
    moneyness: Floats
    """Strike over forward."""
    market_iv: Floats
    model_iv: Floats
    bid_iv: Floats
    ask_iv: Floats


def read_smiles(folder: Path) -> list[Smile]:
    """The smiles of the run in `folder`, nearest expiry first."""

    def column(name: str) -> Floats:
        return np.array([float(row.get(name) or "nan") for row in rows])

    try:
        with (folder / "quotes.csv").open(newline="", encoding="utf-8-sig") as file:
            rows = list(csv.DictReader(file))
        times, moneyness = column("time_to_expiry"), column("strike") / column("forward")
        vols = [column(name) for name in ("market_iv", "model_iv", "bid_iv", "ask_iv")]
        if not rows or np.isnan(times + moneyness).any():
            raise ValueError("a time, strike or forward is missing")
    except (ValueError, csv.Error) as error:
        raise InputError(f"{folder / 'quotes.csv'} has been changed since the run: {error}") from None
    return by_expiry(times, [row.get("expiry") for row in rows], moneyness, vols)


def by_expiry(times: Floats, expiries: Sequence[object], moneyness: Floats, vols: Sequence[Floats]) -> list[Smile]:
    """Quotes as smiles, nearest expiry first. An expiry's date may be None, and `vols` follow the fields of `Smile`."""
    smiles = []
    for time in sorted(set(times.tolist())):
        own = np.flatnonzero(times == time)
        own = own[np.argsort(moneyness[own])]
        days = time * 365
        tenor = f"{days:.{0 if days >= 2 else 1}f} d" if days < 730 else f"{time:.1f} y"
        expiry = expiries[own[0]]
        smiles.append(Smile(f"{expiry} ({tenor})" if expiry else tenor, moneyness[own], *(vol[own] for vol in vols)))
    return smiles
