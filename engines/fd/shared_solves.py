"""Sharing solves between strikes under cash dividends.

A cash dividend breaks the scaling in the strike, but values are smooth in dividend / strike. So where many strikes of
one expiry lie close together, a few solves at Chebyshev nodes of that ratio are interpolated between. Every level has
one node more than the last, so that the self-check sees the error.
"""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from sv_models.dynamics import Factor
from sv_models.engines.factor.scales import typical_deviation
from sv_models.engines.fd.claims import Claim

Book = dict[Claim, list[tuple[int, float, float]]]
"""For each claim, the (row, spot, weight) of its legs."""

_WIDEST_RATIO = 2.0


def share_solves(factor: Factor, book: Book, level: int) -> Book:
    """The same values from fewer claims."""
    shared: Book = defaultdict(list)
    families: dict[Claim, list[Claim]] = defaultdict(list)
    for claim, entries in book.items():
        if claim.dividends and not (claim.digital or claim.barriers):
            total = _paid(claim)
            shape = tuple((date, round(amount / total, 10)) for date, amount in claim.dividends)
            families[replace(claim, dividends=shape)].append(claim)
        else:
            shared[claim] = entries
    nodes = max(3 + level, 2)
    for family, members in families.items():
        for band in _bands(factor, family, members, book):
            if len(band) > nodes:
                _interpolate(family, band, nodes, book, shared)
            else:
                for member in band:
                    shared[member] += book[member]
    return shared


def _paid(claim: Claim) -> float:
    return sum(amount for _, amount in claim.dividends)


def _bands(factor: Factor, family: Claim, members: list[Claim], book: Book) -> list[list[Claim]]:
    """Groups across which the dividends move the spot by under half a deviation.

    Well in the money, an exercise boundary may pass between two strikes, so each of those stands alone.
    """
    deviation, sign = typical_deviation(factor, family.periods[-1].end), 1 if family.is_call else -1
    exercisable = family.american or family.chances_to_exercise
    alone: list[list[Claim]] = []
    bands: list[list[Claim]] = []
    limit = 0.0
    for member in sorted(members, key=_paid):
        if exercisable and max(sign * np.log(spot) for _, spot, _ in book[member]) > 0.5 * deviation:
            alone.append([member])
        elif _paid(member) < limit:
            bands[-1].append(member)
        else:
            bands.append([member])
            limit = min(_paid(member) + 0.5 * deviation, _WIDEST_RATIO * _paid(member))
    return alone + bands


def _interpolate(family: Claim, band: list[Claim], nodes: int, book: Book, shared: Book) -> None:
    totals = np.array([_paid(member) for member in band])
    chosen = totals.min() + np.ptp(totals) * (1 - np.cos(np.linspace(0, np.pi, nodes))) / 2
    for node in chosen:
        others = chosen[chosen != node]
        claim = replace(family, dividends=tuple((date, share * node) for date, share in family.dividends))
        for member, total in zip(band, totals, strict=True):
            share = np.prod((total - others) / (node - others))
            shared[claim] += [(row, spot, weight * share) for row, spot, weight in book[member]]
