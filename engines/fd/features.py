"""Where a claim's values change fast, which is where its grid needs nodes."""

import math
from dataclasses import replace

import numpy as np

from sv_models.arrays import Floats
from sv_models.dynamics import Dynamics, Factor
from sv_models.engines.factor.axis import reading_weights
from sv_models.engines.factor.scales import reversion, typical_deviation
from sv_models.engines.fd.boundary import exercise_boundaries
from sv_models.engines.fd.claims import Claim
from sv_models.engines.fd.events import events
from sv_models.engines.fd.mesh import Mesh
from sv_models.engines.fd.solver import march
from sv_models.engines.grids.grid import Feature, Span
from sv_models.engines.schemes import MCS

_FURTHEST_TRAVEL = 20
"""In deviations. Beyond this the nodes along a kink's path are spread more thinly, not added to."""


def travel(factor: Factor, claim: Claim, expiry: float) -> tuple[float, float]:
    """How far in ln S the carry and the dividends move the payoff's kink, and that as a number of deviations."""
    shift = math.log1p(sum(amount for _, amount in claim.dividends) / claim.strike) - claim.growth
    if claim.american and not claim.dividends and (shift > 0) == claim.is_call:
        return 0.0, 0.0  # into the exercise region, where it leaves no trace
    return shift, min(abs(shift) / typical_deviation(factor, expiry), _FURTHEST_TRAVEL)


def known_features(dynamics: Dynamics, claim: Claim, expiry: float, today: float) -> tuple[Feature, ...]:
    """Those that follow from the terms: the strike, its path under a strong carry, and the barriers.

    A leverage function is sharpest at short times, around the spot of `today`.
    """
    factor = dynamics.factor
    if claim.on_forward and not dynamics.leverage:
        return ()
    deviation, (shift, deviations) = typical_deviation(factor, expiry), travel(factor, claim, expiry)
    # Against an absorbing edge, a drift confines the values to a layer that is variance / drift thick.
    variance = min(reversion(factor)[0], deviation**2 / expiry)
    layer = max(min(deviation, 2 * variance / (abs(claim.periods[-1].carry) + 1e-12)), deviation / 50)
    features = [Feature(claim.strike, layer if claim.american or claim.shadows_american else deviation)]
    if deviations > 1:
        width, share = abs(shift) / deviations, 1 - 1 / deviations
        for spot in {claim.strike, *claim.barriers}:
            features.append(Feature(spot, width, spot * math.exp(shift * share), share))

    if dynamics.leverage:
        features.append(Feature(today, typical_deviation(factor, min(expiry, 0.02)), weight=0.6))

    gaps = np.diff([0.0, *(date for date in claim.monitor_dates if date > 0), expiry])
    width = typical_deviation(factor, min(gaps.mean(), gaps[-1])) if claim.monitor_dates else layer
    corridor = np.ptp(np.log(claim.barriers)) if len(claim.barriers) == 2 else math.inf
    for barrier in claim.barriers:
        features.append(Feature(barrier, min(width, corridor), weight=0.7 if width < deviation / 4 else 1))
        if claim.dividends and expiry - claim.dividends[0][0] < expiry / 4:  # the next one moves the barrier's kink
            date, amount = claim.dividends[0]
            features.append(Feature(barrier + amount, typical_deviation(factor, expiry - date), weight=0.6))
    return tuple(features)


def with_boundaries(span: Span, claim: Claim, spots: Floats, pilot: Mesh) -> Span:
    """The span with the exercise boundaries that pass close to a spot, as a coarse march on `pilot` finds them.

    Elsewhere their noise has diffused away before it is read.
    """
    factor, expiry, s = span.dynamics.factor, span.longest, pilot.s
    deviation, start = typical_deviation(factor, expiry), reading_weights(pilot.y, *factor.initial_law)
    features, sharpness, next_chance = list(span.features), 1.0, claim.chances_to_exercise[-1:]
    for snapshot in march(span.dynamics, claim, pilot, MCS(), {*next_chance, expiry}):
        if snapshot.time in next_chance:
            values = snapshot.values
            for event in events(replace(claim, cum_dividend=False, exercise_dates=()), s)[snapshot.time]:
                values = event(values) if claim.cum_dividend else values
            blur = typical_deviation(factor, expiry - snapshot.time)
        elif snapshot.time == expiry and claim.american:
            values, blur = snapshot.values, 0.0
        else:
            continue
        for boundary in exercise_boundaries(claim, s, values @ start):
            scale = min(deviation, 2 * abs(math.log(boundary)))
            width = max(np.abs(np.log(spots / boundary)).min(), blur or scale / 8, deviation / 1000)
            if width < 0.6 * (deviation if blur else scale):
                features.append(Feature(boundary, width, weight=0.6))
                sharpness = max(sharpness, min(0.6 * scale / width, 5))
    return replace(span, features=tuple(features), sharpness=sharpness)
