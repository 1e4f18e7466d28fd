"""Contracts as sums of legs, each a multiple of one claim.

A claim is scaled to a strike (or barrier) of 1, so one solve serves every strike of an expiry (the paper's §1.1).
"""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from sv_models.arrays import Floats, Ints
from sv_models.dynamics import Dynamics
from sv_models.engines.carry import dividends_of
from sv_models.engines.fd.claims import FORWARD_DIGITAL_PUT, FORWARD_PUT, Claim, before_expiry, claim_of
from sv_models.engines.fd.shared_solves import Book, share_solves
from sv_models.market.chain import Chain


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


class Portfolio:
    """The `legs` of a chain, and what each contract holds besides: `cash` today, and at expiry `bonds` and `shares`.

    With `premiums`, each contract is net of its European twin, solved alike so that their errors cancel.
    """

    def __init__(self, dynamics: Dynamics, chain: Chain, level: int, premiums: bool = False) -> None:
        self.chain, self.premiums = chain, premiums
        self.cash, self.bonds = np.zeros((2, len(chain)))
        self._european = chain.is_plain & (not premiums)
        self._book: Book = defaultdict(list)
        for group in _alike(chain):
            if chain.terms[group[0]].has_barrier:
                self._add_barrier(group[0])
            else:
                self._add_unbarred(group)

        self.legs = []
        # Under a leverage function every spot takes its own solve, so there is nothing to share.
        book = self._book if dynamics.leverage else share_solves(dynamics.factor, self._book, level)
        for claim, entries in book.items():
            rows, spots, weights = map(np.array, zip(*entries, strict=True))
            self.legs.append(Legs(claim, rows, chain.time_to_expiry[rows], spots, weights))
        if self._european.any():
            spots, weights = chain.forward / chain.strike, chain.discount * chain.strike
            puts = Legs(FORWARD_PUT, np.arange(len(chain)), chain.time_to_expiry, spots, weights)
            self.legs.append(puts.select(np.flatnonzero(self._european)))
        self.shares = (self._european & chain.is_call).astype(float)
        self.bonds -= self.shares * chain.strike

    def _add_unbarred(self, rows: list[int]) -> None:
        """Contracts that are one claim, once each is scaled by its strike."""
        chain, row, strikes = self.chain, rows[0], self.chain.strike[rows]
        terms = chain.terms[row]
        if terms.payoff == "digital" and not dividends_of(chain, row):
            self.bonds[row] = terms.payout * chain.is_call[row]
            weight = chain.discount[row] * terms.payout * (-1 if chain.is_call[row] else 1)
            self._book[FORWARD_DIGITAL_PUT].append((row, chain.forward[row] / strikes[0], weight))
            return
        claim = claim_of(chain, row, strikes[0])
        twin = Claim(is_call=claim.is_call, periods=claim.periods)
        if claim == twin:
            self._european[rows] = not self.premiums
            return
        self._book[claim] += zip(rows, chain.spot[row] / strikes, strikes, strict=True)
        if self.premiums:
            spot = chain.forward[row] / np.exp(claim.growth) if claim.dividends else chain.spot[row]
            self._book[replace(twin, shadows_american=claim.american)] += zip(
                rows, spot / strikes, -strikes, strict=True
            )

    def _add_barrier(self, row: int) -> None:
        """A knock-in is the contract without a barrier, less a knock-out of its payoff net of the rebate."""
        terms, spot = self.chain.terms[row], self.chain.spot[row]
        low, high = terms.corridor
        unit, crossed = low or high, not (terms.monitor_times or low < spot < high)
        knock_out = replace(
            claim_of(self.chain, row, unit),
            corridor=(low / unit, high / unit),
            monitor_dates=before_expiry(self.chain, row, terms.monitor_times),
        )
        if terms.knocks_in:
            self._add_unbarred([row])
            if not crossed:
                self._book[replace(knock_out, fee=terms.rebate / unit)].append((row, spot / unit, -unit))
        elif crossed:
            self.cash[row] = terms.rebate
        else:
            self._book[replace(knock_out, rebate=terms.rebate / unit)].append((row, spot / unit, unit))


def _alike(chain: Chain) -> list[list[int]]:
    """The contracts that are not plain, with those together that differ only in a strike by which they scale."""
    groups = defaultdict(list)
    markets = np.column_stack([chain.time_to_expiry, chain.spot, chain.forward, chain.discount, chain.is_call]).tolist()
    for row in np.flatnonzero(~chain.is_plain).tolist():
        terms = chain.terms[row]
        scales = terms.has_vol and not (chain.dividends and dividends_of(chain, row))
        groups[(terms, *markets[row]) if scales else row].append(row)
    return list(groups.values())
