"""Contracts as sums of legs, each a multiple of one claim.

A claim is scaled to a strike (or barrier) of 1, so one solve serves every strike of an expiry (the paper's §1.1).
"""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from sv_models.arrays import Floats, Ints
from sv_models.engines.carry import integrals
from sv_models.engines.fd.claims import FORWARD_PUT, Claim, before_expiry, claim_of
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
    """The `legs` of a chain, and what each contract holds besides: `cash`, and a `forward` (0 or 1) by parity.

    With `premiums`, each contract is net of its European twin, solved alike so that their errors cancel.
    """

    def __init__(self, chain: Chain, level: int, premiums: bool = False) -> None:
        self.chain, self.premiums = chain, premiums
        self.cash, self._european = np.zeros(len(chain)), chain.is_plain & (not premiums)
        self._book: dict[Claim, list[tuple[int, float, float]]] = defaultdict(list)
        for row in np.flatnonzero(~chain.is_plain).tolist():
            if chain.terms[row].barrier is None:
                self._add_unbarred(row)
            else:
                self._add_barrier(row)
        self._share_dividends(3 + (level + 1) // 2)

        self.legs = []
        for claim, entries in self._book.items():
            rows, spots, weights = map(np.array, zip(*entries, strict=True))
            self.legs.append(Legs(claim, rows, np.full(rows.size, claim.periods[-1].end), spots, weights))
        if self._european.any():
            spots, weights = chain.forward / chain.strike, chain.discount * chain.strike
            puts = Legs(FORWARD_PUT, np.arange(len(chain)), chain.time_to_expiry, spots, weights)
            self.legs.append(puts.select(np.flatnonzero(self._european)))
        self.forward = (self._european & chain.is_call).astype(float)

    def _add_unbarred(self, row: int) -> None:
        chain, strike = self.chain, self.chain.strike[row]
        claim = claim_of(chain, row, strike)
        twin = Claim(is_call=claim.is_call, periods=claim.periods)
        if claim == twin:
            self._european[row] = not self.premiums
            return
        self._book[claim].append((row, chain.spot[row] / strike, strike))
        if self.premiums:
            growth = np.exp(integrals(chain, row, chain.time_to_expiry[[row]])[1][0]) if claim.dividends else None
            spot = chain.forward[row] / growth if growth else chain.spot[row]
            self._book[replace(twin, quartered=claim.american)].append((row, spot / strike, -strike))

    def _add_barrier(self, row: int) -> None:
        """A knock-in is the contract without a barrier, less a knock-out of its payoff net of the rebate."""
        terms, spot = self.chain.terms[row], self.chain.spot[row]
        barrier, side = terms.barrier, 1 if terms.barrier_type.startswith("up") else -1
        crossed = not terms.monitor_times and side * (spot - barrier) >= 0
        dates = before_expiry(self.chain, row, terms.monitor_times)
        knock_out = replace(claim_of(self.chain, row, barrier), knocked_out=side, monitor_dates=dates)
        if terms.barrier_type.endswith("in"):
            self._add_unbarred(row)
            if not crossed:
                self._book[replace(knock_out, fee=terms.rebate / barrier)].append((row, spot / barrier, -barrier))
        elif crossed:
            self.cash[row] = terms.rebate
        else:
            self._book[replace(knock_out, rebate=terms.rebate / barrier)].append((row, spot / barrier, barrier))

    def _share_dividends(self, nodes: int) -> None:
        """Cash dividends break the scaling, but values are smooth in dividend / strike.

        So where an expiry has many strikes, a few solves at Chebyshev nodes of that ratio are interpolated between.
        """
        families: dict[Claim, list[Claim]] = defaultdict(list)
        for claim in self._book:
            if claim.dividends and not (claim.digital or claim.knocked_out):
                shape = tuple((date, round(amount / claim.dividends[0][1], 10)) for date, amount in claim.dividends)
                families[replace(claim, dividends=shape)].append(claim)
        for family, members in families.items():
            if len(members) <= nodes:
                continue
            ratios = np.array([member.dividends[0][1] for member in members])
            chosen = ratios.min() + np.ptp(ratios) * (1 - np.cos(np.linspace(0, np.pi, nodes))) / 2
            held = [self._book.pop(member) for member in members]
            for node in chosen:
                others = chosen[chosen != node]
                claim = replace(family, dividends=tuple((date, amount * node) for date, amount in family.dividends))
                for entries, ratio in zip(held, ratios, strict=True):
                    share = np.prod((ratio - others) / (node - others))
                    self._book[claim] += [(row, spot, weight * share) for row, spot, weight in entries]
