"""All the Europeans of a chain under a given leverage function, from a march forward in time."""

import math
from itertools import pairwise

import numpy as np

from sv_models.arrays import Floats
from sv_models.dynamics import Dynamics, Factor
from sv_models.engines.engine import LEVELS, Pricer, refinement
from sv_models.engines.factor.axis import RICHARDSON, vega_weights, weight_slopes
from sv_models.engines.factor.clock import clock_of
from sv_models.engines.greeks import AGEING, BEND, SLOPE, TILT, VALUE, VEGA, Greeks, european_greeks, hedge_of
from sv_models.engines.leverage.density import JointDensity
from sv_models.engines.leverage.lattice import (
    can_stand_in,
    factor_nodes,
    node_values,
    period_ends,
    read_quotes,
    spot_nodes,
    subdivided,
)
from sv_models.kernels.threads import parallel_map
from sv_models.leverage_surface import Tabulated
from sv_models.market.chain import Chain
from sv_models.model import SVModel

DOUBLING = math.log(2, 1.5)
"""The rise in level that doubles the nodes."""
_OPENING = 3.0 ** np.arange(-7, 0)
"""Shares of the first period. A second derivative of today's law is so rough that it needs steps as short as the time
to diffuse across a cell, or else a kink of L beside the spot leaves an error of first order."""
_BURST_PERIOD = 0.05
"""A burst is cut into periods of this share of the time so far, by its clock, as `period_ends` cuts the calendar."""


def march_forward(
    dynamics: Dynamics, chain: Chain, z: Floats, y: Floats, ends: Floats, steps: int, of: int = VALUE
) -> Floats:
    """Present time values, or a derivative `of` them. Each period takes this many `steps`.

    A derivative in today's state is the same march from the derivative of today's law.
    """
    leverage, density = dynamics.leverage, JointDensity(dynamics.factor, z, y)
    assert leverage
    centre, today = density.centre, density.masses[density.centre].copy()
    if of in (SLOPE, BEND):
        below, above = density.plain[2:, centre] if of == SLOPE else 2 * density.plain[:2, centre]
        density.masses[centre - 1 : centre + 2] = np.outer([below, -below - above, above], today)
    elif of == TILT:
        moved, step = hedge_of(dynamics).moved(dynamics.factor, 0)
        density.masses[centre] = weight_slopes(y, *moved.initial_law, today, step)
    elif of != VALUE:
        density.masses[:] = density.change(leverage(0.0, z)) if of == AGEING else 0
        density.masses[centre] += vega_weights(dynamics.factor, y) if of == VEGA else 0
    if of in (BEND, AGEING):
        ends = np.append(ends[0] * _OPENING, ends)
    marginals = np.zeros((ends.size, z.size))
    for period, (start, end) in enumerate(pairwise((0.0, *ends))):
        for first, last in pairwise([*(start + (end - start) * step / steps for step in range(steps)), end]):
            density.try_step(first, last, leverage((first + last) / 2, z))
            density.accept()
        marginals[period] = density.marginal()
    values = node_values(z, marginals)
    if of == SLOPE:  # its law has no mass but a mean of 1, so a call is a put plus 1
        return chain.unit * read_quotes(chain, z, ends, values - (z > 1), 0.0)
    return chain.unit * read_quotes(chain, z, ends, values, float(of == VALUE))


def _through_bursts(factor: Factor, ends: Floats) -> Floats:
    """The periods' ends, and more within those periods through which the factor's clock runs fast."""
    if not factor.later:
        return ends
    clock, starts = clock_of([factor], float(ends[-1]), _BURST_PERIOD * ends[-1]), np.append(0.0, ends[:-1])
    leads = clock(ends) - clock(starts) - (ends - starts)
    counts = 1 + (leads / (_BURST_PERIOD * clock(ends))).round().astype(int)
    return np.concatenate([np.linspace(*each)[1:] for each in zip(starts, ends, counts + 1, strict=True)])


def _on_kinks(dynamics: Dynamics, chain: Chain, level: int, sharpest: float) -> list[Floats] | None:
    """The two lattices' spots as subdivisions of a fitted leverage's own nodes, if those suit the contracts."""
    leverage, parts = dynamics.leverage, refinement(level - 1)
    if not (isinstance(leverage, Tabulated) and parts >= 1):
        return None
    own = np.exp(leverage.nodes)
    if not can_stand_in(own, spot_nodes(dynamics.factor, chain, LEVELS["default"], sharpest), chain):
        return None
    return [subdivided(own, n * math.ceil(parts)) for n in (2, 1)]


class ForwardPricer(Pricer):
    """Two lattices, extrapolated. Delta and gamma hold L where it is as a function of the spot."""

    floor = 1e-8
    most_levels = 1
    least_claim = 0.4  # the kinks of L fall differently on each level's nodes, so two levels can agree by chance

    def __init__(self, model: SVModel, chain: Chain, level: int) -> None:
        self.chain, self.level, dynamics = chain, level, model.dynamics()
        assert dynamics.leverage
        self.described = dynamics, chain
        factor, expiries, given = dynamics.factor, chain.expiries[0], dynamics.leverage.breaks
        ends = period_ends(np.union1d(expiries, [t for t in factor.breaks if t < expiries[-1]]), 2, given)
        self.ends = _through_bursts(factor, ends)
        sharpest = 0.02 if given else math.inf  # a fitted L is as sharp as its first expiry, whatever is priced
        levels = level - 1 + DOUBLING, level - 1
        spots = _on_kinks(dynamics, chain, level, sharpest) or [
            spot_nodes(factor, chain, own, sharpest) for own in levels
        ]
        self.lattices = [
            (z, factor_nodes(factor, chain, own, sharpest), max(level - 1, 1) * n)
            for z, own, n in zip(spots, levels, (2, 1), strict=True)
        ]
        self._known: tuple[SVModel, Floats] | None = None

    def _extrapolated(self, model: SVModel, quantities: range) -> Floats:
        dynamics, tasks = model.dynamics(), [(lattice, of) for lattice in self.lattices for of in quantities]

        def run(task: tuple[tuple[Floats, Floats, int], int]) -> Floats:
            (z, y, steps), of = task
            return march_forward(dynamics, self.chain, z, y, self.ends, steps, of)

        found = np.reshape(parallel_map(run, tasks), (2, len(quantities), -1))
        return np.tensordot([weight for _, weight in RICHARDSON], found, 1)

    def prices(self, model: SVModel) -> Floats:
        if self._known is None or self._known[0] is not model:
            self._known = model, self.chain.intrinsic + self._extrapolated(model, range(VALUE, SLOPE))[0]
        return self._known[1]

    def greeks(self, model: SVModel) -> Greeks:
        chain, (slope, *rest) = self.chain, self._extrapolated(model, range(SLOPE, TILT + 1))
        slope += chain.is_call * chain.discount * chain.forward
        return european_greeks(chain, self.prices(model), slope, *rest)
