"""Contracts as sums of legs, each a multiple of one claim.

A claim is scaled to a strike (or barrier) of 1, so one solve serves every strike of an expiry (the paper's §1.1).
"""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from sv_models.arrays import Floats, Ints
from sv_models.dynamics import Factor
from sv_models.engines.carry import Period, dividends_of, periods
from sv_models.engines.fd.claims import FORWARD_DIGITAL_PUT, FORWARD_PUT, Claim, before_expiry, claim_of
from sv_models.engines.fd.dividends import Book, share_solves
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

    def __init__(self, factor: Factor, chain: Chain, level: int, premiums: bool = False) -> None:
        self.chain, self.premiums = chain, premiums
        self.cash, self.bonds = np.zeros((2, len(chain)))
        self._european = chain.is_plain & (not premiums)
        self._periods: dict[tuple[float, ...], tuple[Period, ...]] = {}
        self._book: Book = defaultdict(list)
        for row in np.flatnonzero(~chain.is_plain).tolist():
            if chain.terms[row].has_barrier:
                self._add_barrier(row)
            else:
                self._add_unbarred(row)

        self.legs = []
        for claim, entries in share_solves(factor, self._book, level).items():
            rows, spots, weights = map(np.array, zip(*entries, strict=True))
            self.legs.append(Legs(claim, rows, chain.time_to_expiry[rows], spots, weights))
        if self._european.any():
            spots, weights = chain.forward / chain.strike, chain.discount * chain.strike
            puts = Legs(FORWARD_PUT, np.arange(len(chain)), chain.time_to_expiry, spots, weights)
            self.legs.append(puts.select(np.flatnonzero(self._european)))
        self.shares = (self._european & chain.is_call).astype(float)
        self.bonds -= self.shares * chain.strike

    def _claim(self, row: int, unit: float) -> Claim:
        c = self.chain
        market = c.time_to_expiry[row], c.spot[row], c.forward[row], c.discount[row], c.on_future[row]
        if market not in self._periods:
            self._periods[market] = periods(c, row)
        return claim_of(c, row, self._periods[market], unit)

    def _add_unbarred(self, row: int) -> None:
        chain, strike, terms = self.chain, self.chain.strike[row], self.chain.terms[row]
        if terms.payoff == "digital" and not dividends_of(chain, row):
            self.bonds[row] = terms.payout * chain.is_call[row]
            weight = chain.discount[row] * terms.payout * (-1 if chain.is_call[row] else 1)
            self._book[FORWARD_DIGITAL_PUT].append((row, chain.forward[row] / strike, weight))
            return
        claim = self._claim(row, strike)
        twin = Claim(is_call=claim.is_call, periods=claim.periods)
        if claim == twin:
            self._european[row] = not self.premiums
        else:
            self._book[claim].append((row, chain.spot[row] / strike, strike))
            if self.premiums:
                spot = chain.forward[row] / np.exp(claim.growth) if claim.dividends else chain.spot[row]
                self._book[replace(twin, shadows_american=claim.american)].append((row, spot / strike, -strike))

    def _add_barrier(self, row: int) -> None:
        """A knock-in is the contract without a barrier, less a knock-out of its payoff net of the rebate."""
        terms, spot = self.chain.terms[row], self.chain.spot[row]
        low, high = terms.corridor
        unit, crossed = low or high, not (terms.monitor_times or low < spot < high)
        knock_out = replace(
            self._claim(row, unit),
            corridor=(low / unit, high / unit),
            monitor_dates=before_expiry(self.chain, row, terms.monitor_times),
        )
        if terms.knocks_in:
            self._add_unbarred(row)
            if not crossed:
                self._book[replace(knock_out, fee=terms.rebate / unit)].append((row, spot / unit, -unit))
        elif crossed:
            self.cash[row] = terms.rebate
        else:
            self._book[replace(knock_out, rebate=terms.rebate / unit)].append((row, spot / unit, unit))
