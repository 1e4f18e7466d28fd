"""Time and memory of reading a chain, beside `pandas.read_csv` on the same file, at one size and at ten times it.

    python benchmarks/reading_speed.py [CBOE_FILE]

With no file, it writes an invented one of the same layout and about the same size as CBOE's SPX download. The larger
file repeats the rows with the expiries moved on by a day at a time, so that every quote goes through every step.
"""

import re
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from datetime import date, datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from sv_models import read_chain
from sv_models.market.black import black_price

SIDE = "Last Sale,Net,Bid,Ask,Volume,IV,Delta,Gamma,Open Interest"
EXPIRY = "%a %b %d %Y"


def invented() -> list[str]:
    lines = [
        "Index,Last: 4000",
        '"Date: June 10, 2022, 4:00 PM EDT"',
        f"Expiration Date,Calls,{SIDE},Strike,Puts,{SIDE}",
    ]
    strikes = np.arange(2000, 6000, 20)
    for days in range(7, 7 + 49 * 14, 14):
        day, years = date(2022, 6, 10) + timedelta(days), days / 365
        vols = 0.25 - 0.2 * np.log(strikes / 4000)
        calls, puts = (black_price(vols, 4000, strikes, years, side, np.exp(-0.02 * years)) for side in (True, False))
        for strike, *prices in zip(strikes, calls, puts, strict=True):
            call, put = (
                f"SPXW{day:%y%m%d}{side}{1000 * strike:08},0,0,{0.99 * price:.1f},{1.01 * price + 0.1:.1f},0,0.2,0,0,9"
                for side, price in zip("CP", prices, strict=True)
            )
            lines.append(f"{day:{EXPIRY}},{call},{strike},{put}")
    return lines


def repeated(rows: list[str], times: int) -> list[str]:
    result = []
    for shift in range(times):
        for row in rows:
            expiry, rest = row.split(",", 1)
            day = datetime.strptime(expiry, EXPIRY) + timedelta(shift)
            result.append(f"{day:{EXPIRY}}," + re.sub(r"\d{6}(?=[CP])", f"{day:%y%m%d}", rest))
    return result


def measure(work: Callable[[], object]) -> tuple[float, float]:
    """The least CPU time of three runs in seconds, and the peak of allocated memory in MB."""
    seconds = []
    for _ in range(3):
        start = time.process_time()
        work()
        seconds.append(time.process_time() - start)
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return min(seconds), peak / 1e6


def main() -> None:
    lines = Path(sys.argv[1]).read_text().splitlines() if sys.argv[1:] else invented()
    top = next(i for i, line in enumerate(lines) if line.startswith("Expiration Date"))
    print(f"{'rows':>8} {'seconds':>8} {'MB':>7} {'read_csv seconds':>17} {'ratio':>6}")
    results = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "chain.csv"
        for times in (1, 10):
            rows = repeated(lines[top + 1 :], times)
            path.write_text("\n".join([*lines[: top + 1], *rows, ""]))
            seconds, memory = measure(lambda: read_chain(path))
            peer, _ = measure(lambda: pd.read_csv(path, skiprows=top))
            print(f"{len(rows):8,} {seconds:8.3f} {memory:7.1f} {peer:17.3f} {seconds / peer:6.1f}")
            results.append((seconds, memory))
    print(
        "Ten times the rows take {:.1f} times the time and {:.1f} times the memory.".format(*np.divide(*results[::-1]))
    )


if __name__ == "__main__":
    main()
