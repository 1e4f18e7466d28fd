"""Contracts as sums of legs, each a multiple of one solution of the pricing equation.

A solution is scaled to a strike (or barrier) of 1, so one serves every strike of an expiry (the paper's §1.1).
"""

import math
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from sv_models.arrays import Floats, Ints
from sv_models.engines.carry import Period, periods
from sv_models.market.chain import Chain


@dataclass(frozen=True, kw_only=True)
class Claim:
    """What one solve values. Dates are counted back from expiry, and amounts are in the units of the spot."""

    is_call: bool = False
    strike: float = 1.0
    digital: float = 0.0
    """What a digital pays, or 0 for a call or put."""
    fee: float = 0.0
    """Taken off the payoff."""
    periods: tuple[Period, ...] = (Period(math.inf, 0.0, 0.0),)
    dividends: tuple[tuple[float, float], ...] = ()
    american: bool = False
    exercise_dates: tuple[float, ...] = ()
    knocked_out: int = 0
    """+1 if the claim dies at spots from 1 up, −1 if from 1 down, and 0 if never."""
    monitor_dates: tuple[float, ...] = ()
    rebate: float = 0.0


FORWARD_PUT = Claim()
"""Undiscounted and as a function of F/K, this depends on neither rates nor the expiry: one march passes them all."""


@dataclass(frozen=True)
class Legs:
    """Contract `rows[i]` includes `weights[i]` times the claim's value at `spots[i]`, `times[i]` before its expiry."""

    claim: Claim
    rows: Ints
    times: Floats
    spots: Floats
    weights: Floats

    def select(self, which: Ints | slice) -> "Legs":
        """Some of the legs."""
        return Legs(self.claim, self.rows[which], self.times[which], self.spots[which], self.weights[which])


@dataclass(frozen=True)
class Portfolio:
    """The legs of a chain, and what each contract holds besides: `cash`, and a long `forward` (0 or 1) by parity."""

    legs: list[Legs]
    cash: Floats
    forward: Floats


def decompose(chain: Chain, level: int, premiums: bool = False) -> Portfolio:
    """With `premiums`, each contract is net of its European twin, solved alike so that their errors cancel."""
    book: dict[Claim, list[tuple[int, float, float]]] = defaultdict(list)
    cash, european = np.zeros(len(chain)), chain.is_plain & (not premiums)
    for row in np.flatnonzero(~chain.is_plain).tolist():
        claim, terms, spot = _claim(chain, row), chain.terms[row], chain.spot[row]
        unit = terms.barrier or chain.strike[row]
        if terms.barrier is None:
            if claim == Claim(is_call=claim.is_call, periods=claim.periods):
                european[row] = not premiums
                continue
            book[claim].append((row, spot / unit, unit))
            if premiums:
                growth = math.exp(
                    sum(
                        p.carry * (p.end - q)
                        for p, q in zip(claim.periods, [0, *(p.end for p in claim.periods)], strict=False)
                    )
                )
                book[Claim(is_call=claim.is_call, periods=claim.periods)].append(
                    (row, chain.forward[row] / growth / unit, -unit)
                )
            continue
        knock_in, side = terms.barrier_type.endswith("in"), 1 if terms.barrier_type.startswith("up") else -1
        monitor = tuple(_before_expiry(chain, row, terms.monitor_times))
        rebate = {"fee" if knock_in else "rebate": terms.rebate / unit}
        if knock_in and not (claim.digital or claim.dividends):
            european[row] = True
        elif knock_in:
            book[_claim(chain, row, chain.strike[row])].append((row, spot / chain.strike[row], chain.strike[row]))
        if terms.monitor_times or side * (spot - unit) < 0:
            out = replace(
                claim, knocked_out=side if monitor or not terms.monitor_times else 0, monitor_dates=monitor, **rebate
            )
            book[out].append((row, spot / unit, -unit if knock_in else unit))
        elif not knock_in:
            cash[row] = terms.rebate

    legs = []
    for claim, entries in _share_dividends(book, 3 + (level + 1) // 2).items():
        rows, spots, weights = map(np.array, zip(*entries, strict=True))
        legs.append(Legs(claim, rows, np.full(rows.size, claim.periods[-1].end), spots, weights))
    if (rows := np.flatnonzero(european)).size:
        whole = Legs(
            FORWARD_PUT,
            np.arange(len(chain)),
            chain.time_to_expiry,
            chain.forward / chain.strike,
            chain.discount * chain.strike,
        )
        legs.append(whole.select(rows))
    return Portfolio(legs, cash, (european & chain.is_call).astype(float))


def _before_expiry(chain: Chain, row: int, times: tuple[float, ...]) -> list[float]:
    left = (chain.time_to_expiry[row] - time for time in times)
    return sorted({time if time > 1e-9 else 0.0 for time in left if time > -1e-9})


def _claim(chain: Chain, row: int, unit: float | None = None) -> Claim:
    """The contract without its barrier, in units of the barrier or else of the strike."""
    terms, is_call, expiry = chain.terms[row], bool(chain.is_call[row]), chain.time_to_expiry[row]
    unit = unit or terms.barrier or chain.strike[row]
    rates = periods(chain, row)
    dividends = tuple((max(expiry - time, 0.0), amount / unit) for time, amount in chain.dividends if time <= expiry)
    # Waiting is never worse while the side that the holder would receive earns nothing and the other costs nothing.
    sign = 1 if is_call else -1
    waits = not (dividends and is_call) and all(
        sign * p.rate >= -1e-10 and sign * (p.rate - p.carry) <= 1e-10 for p in rates
    )
    return Claim(
        is_call=is_call,
        strike=chain.strike[row] / unit,
        digital=1 / unit if terms.payoff == "digital" else 0.0,
        periods=rates,
        dividends=dividends,
        american=terms.exercise == "american" and not waits,
        exercise_dates=() if waits else tuple(t for t in _before_expiry(chain, row, terms.exercise_times) if t > 0),
    )


def _share_dividends(
    book: dict[Claim, list[tuple[int, float, float]]], nodes: int
) -> dict[Claim, list[tuple[int, float, float]]]:
    """Cash dividends break the scaling, but values are smooth in dividend / strike.

    So where an expiry has many strikes, a few solves at Chebyshev nodes of that ratio are interpolated between.
    """
    families: dict[Claim, list[Claim]] = defaultdict(list)
    for claim in book:
        if claim.dividends and not (claim.digital or claim.knocked_out):
            shape = tuple((date, round(amount / claim.dividends[0][1], 10)) for date, amount in claim.dividends)
            families[replace(claim, dividends=shape)].append(claim)
    for family, members in families.items():
        if len(members) <= nodes:
            continue
        ratios = np.array([member.dividends[0][1] for member in members])
        chosen = ratios.min() + np.ptp(ratios) * (1 - np.cos(np.linspace(0, np.pi, nodes))) / 2
        entries = [book.pop(member) for member in members]
        for node in chosen:
            others = chosen[chosen != node]
            shares = np.prod((ratios[:, None] - others) / (node - others), axis=1)
            claim = replace(family, dividends=tuple((date, amount * node) for date, amount in family.dividends))
            book[claim] += [
                (row, spot, weight * share)
                for legs, share in zip(entries, shares, strict=True)
                for row, spot, weight in legs
            ]
    return book
