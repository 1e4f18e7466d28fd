"""From quotes and a fitted base to a leverage function that has been checked."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sv_models.arrays import Bools, Floats
from sv_models.dynamics import Dynamics, Factor
from sv_models.engines.engine import LEVELS
from sv_models.engines.leverage.bands import Bands
from sv_models.engines.leverage.density import JointDensity
from sv_models.engines.leverage.dupire import values_through
from sv_models.engines.leverage.growing import GrowingLeverage
from sv_models.engines.leverage.lattice import (
    factor_nodes,
    fitting_times,
    read_quotes,
    second_difference,
    spot_nodes,
    subdivided,
)
from sv_models.engines.leverage.local_vol import LocalVol
from sv_models.engines.leverage.matching import graded_times, match_local_variance, own_local_variance
from sv_models.engines.leverage.pricer import DOUBLING, ForwardPricer, march_forward
from sv_models.engines.vols import ModelVols, model_vols
from sv_models.errors import InputError
from sv_models.kernels.threads import parallel_map
from sv_models.leverage_surface import LARGEST_LOG, RESOLUTION, LeverageSurface
from sv_models.market.chain import Chain
from sv_models.wrappers.leveraged import Leveraged

_MIXING_STEP = 0.05
_FEW, _NEGLIGIBLE = 0.01, 0.002
"""Shares of the quotes: that which a fit may lose to numerical error, and that which is not worth another march."""
_CALMER = (0.7, 0.4, 0.0)
"""Shares of a mixing that fails its check. Each try can take seconds, so they are few."""
_MOST_CORRECTIONS, _PATIENCE = 8, 3
"""In all, and in a row that gain nothing."""
_PROGRESS = 0.5
"""Corrections find E[v | z] again while each leaves at most this share of the quotes lost. Then they keep it, since
what is left may be its ripples, which differ from one march to the next."""
_CORRECTABLE = 0.01
"""As a share of the vol. A march that misses its local vol's prices by more has found no leverage."""
_MOSTLY = 0.7
"""Numerical errors that are this share of the misses are corrected, even inside the spreads."""


@dataclass(frozen=True)
class Found:
    """A model with its surface, and its prices from finer lattices than the one that the surface was fitted on."""

    model: Leveraged
    prices: Floats
    vols: ModelVols
    vol_errors: Floats
    bias: Floats
    """Those vols less the local vol's own."""
    lost: int
    """How many of the quotes that the local vol meets these prices do not."""
    given_up: Bools
    """The usable quotes that the local vol does not meet."""
    marches: tuple[Floats, Floats]
    """The prices on the fit's own lattice, and on twice its nodes and steps."""

    @property
    def holds(self) -> bool:
        return self.lost <= _FEW * self.prices.size


def find_leverage(model: Leveraged, chain: Chain, bands: Bands, usable: Bools, base_vols: Floats, level: int) -> Found:
    """The first fit that holds: on a finer lattice if need be, and then at less mixing. Or else the best."""
    tried: list[Found] = []

    def holds(search: LeverageSearch, mixing: float) -> bool:
        found = search.run(mixing)
        if found.holds and level >= LEVELS["default"] and np.mean(found.vol_errors > bands.half) > _FEW:
            found = search.sharpened(found)
        tried.append(found)
        return found.holds

    search_at = partial(LeverageSearch, model, chain, bands, usable, base_vols)
    if holds(search := search_at(level), model.mixing) or holds(search_at(level + 1), model.mixing):
        return tried[-1]
    # What is left is an L so sharp that no lattice resolves it.
    highest = min(found.model.mixing for found in tried)
    if highest and any(holds(search, round(share * highest, 2)) for share in _CALMER):
        return tried[-1]
    return min(tried, key=lambda found: found.lost)


class LeverageSearch:
    """One local vol at one level of resolution, and the leverages that give it. `chain` is European."""

    def __init__(
        self, model: Leveraged, chain: Chain, bands: Bands, usable: Bools, base_vols: Floats, level: int
    ) -> None:
        self.model, self.chain, self.bands, self.usable, self.level = model, chain, bands, usable, level
        base = model.base.dynamics().factor
        self.z, self.times = spot_nodes(base, chain, level), fitting_times(base, chain.expiries[0], level)
        self.local_vol = LocalVol(chain, usable, self.z, self.times, self._prior(base, base_vols))
        self._finest_step: Floats | None = None
        """What the prices gain from twice to four times the nodes and steps, once that is known."""
        self._aim(np.zeros(len(chain)))
        self.ends = graded_times(self.z, self.times, self.variances)
        """Of the periods of L, which divide the local vol's."""

    def run(self, mixing: float) -> Found:
        """At this mixing, or else at the highest of the lower ones that has a leverage."""
        self._finest_step = None
        if self.bias.any():
            self._aim(0 * self.bias)
        return self._corrected(self._at_highest(mixing))

    def sharpened(self, found: Found) -> Found:
        """For spreads that are narrower than the check's error: checked again, on four times the nodes and steps.

        That march takes eight times as long. The corrections after it are too small to change what it adds.
        """
        self._finest_step = self._finer_prices(found.model.dynamics(), 2) - found.marches[1]
        return self._corrected(self._checked(found.model, *found.marches))

    def _prior(self, base: Factor, base_vols: Floats) -> Floats:
        """The base's own local variance, trusted as far as the base meets the quotes. If it meets them, L is 1."""
        misses = (base_vols - self.bands.middle) / (2 * self.bands.half)
        trust = 1 / (1 + np.mean(misses[self.usable] ** 2) ** 2)
        if trust < 0.05:
            return np.ones((self.times.size, self.z.size))
        density = JointDensity(base, self.z, factor_nodes(base, self.chain, self.level))
        return own_local_variance(density, self.times) ** trust

    def _aim(self, bias: Floats) -> None:
        """Fit the local vol so that its vols on this lattice, plus their `bias`, are in the bands."""
        self.bias = np.clip(bias, -self.bands.middle / 4, self.bands.middle / 4)
        self.variances = self.local_vol.fit(self.bands.moved(-self.bias))
        values = values_through(self.z, second_difference(self.z), self.variances, np.diff(self.times, prepend=0))
        self.local_vols = self._vols(self._prices(self.times, values[1:])).vol
        self.met = self.bands.hold(self.local_vols + self.bias)

    def _corrected(self, found: Found) -> Found:
        """With the local vol fitted again net of the errors of the lattice and the march, while those lose quotes."""
        best, rematches, misses = found, True, found.vols.vol - self.bands.middle
        bias, miss = (np.linalg.norm((each / self.bands.half)[self.met]) for each in (found.bias, misses))
        in_vain = 0
        for done in range(_MOST_CORRECTIONS):
            if in_vain == _PATIENCE or (best.lost <= _NEGLIGIBLE * len(self.chain) and (done or bias < _MOSTLY * miss)):
                break
            before = self.variances
            self._aim(found.bias)
            again = (rematches and self._match(found.model.mixing)) or self._rescaled(found, self.variances / before)
            rematches &= again.lost <= _PROGRESS * found.lost
            in_vain = 0 if again.lost < best.lost else in_vain + 1
            found, best = again, min(again, best, key=lambda each: each.lost)
        return best

    def _at_highest(self, mixing: float) -> Found:
        best = self._match(mixing)
        works, fails = -1, 0 if best else math.ceil(mixing / _MIXING_STEP - 1e-9)
        while fails - works > 1:
            middle = (works + fails + 1) // 2
            if matched := self._match(round(middle * _MIXING_STEP, 2)):
                works, best = middle, matched
            else:
                fails = middle
        # If none does, the vol of vol is not what is wrong.
        if not (best := best or self._match(mixing, insist=True)):
            raise InputError(f"no leverage function was found for {self.model.base!r}, at any mixing")
        return best

    def _match(self, mixing: float, insist: bool = False) -> Found | None:
        """The model with its surface, if its prices on this lattice are about the local vol's.

        The check marches on a second thread, a period or more behind the matching.
        """
        model, growing = self.model.replace(mixing=mixing), GrowingLeverage(self.ends, self.z)
        dynamics = replace(model.transform(model.base.dynamics()), leverage=growing)

        def match() -> tuple[Floats, Floats] | None:
            density = JointDensity(dynamics.factor, self.z, factor_nodes(dynamics.factor, self.chain, self.level))
            variances = self.variances[np.searchsorted(self.times, self.ends)]
            if not (matched := match_local_variance(density, self.ends, variances, growing.add)):
                return None
            vols = self._vols(prices := self._prices(self.ends, matched[1]))
            is_far = np.abs(vols.vol - self.local_vols) > np.maximum(_CORRECTABLE * self.local_vols, self.bands.half)
            return (matched[0], prices) if insist or np.mean(is_far & self.met & vols.resolved) <= _FEW else None

        matched, fine = growing.find_while(match, lambda: self._finer_prices(dynamics, 1))
        if matched is None or fine is None:
            return None
        return self._checked(self._with_surface(model, matched[0]), matched[1], fine)

    def _rescaled(self, found: Found, gains: Floats) -> Found:
        """With L² multiplied by what the local variance has gained."""
        assert found.model.surface
        logs = np.log(found.model.surface.values) + np.log(gains)[np.searchsorted(self.times, self.ends)] / 2
        # What rounding takes from one period goes to the next, or a small gain would be lost in all of them.
        logs = np.diff(np.rint(np.cumsum(logs, axis=0) / RESOLUTION), axis=0, prepend=0) * RESOLUTION
        model = self._with_surface(found.model, np.exp(logs.clip(-LARGEST_LOG, LARGEST_LOG)))
        return self._checked(model, *parallel_map(partial(self._finer_prices, model.dynamics()), (0, 1)))

    def _with_surface(self, model: Leveraged, leverage: Floats) -> Leveraged:
        surface = LeverageSurface.of(self.ends, np.log(self.z), leverage, model.params)
        return model.model_copy(update={"surface": surface})

    def _finer_prices(self, dynamics: Dynamics, doublings: int) -> Floats:
        """With L frozen, and the nodes and steps doubled this many times."""
        chain, parts = self.chain, 2**doublings
        y = factor_nodes(dynamics.factor, chain, self.level + doublings * DOUBLING)
        return chain.intrinsic + march_forward(dynamics, chain, subdivided(self.z, parts), y, self.ends, parts)

    def _checked(self, model: Leveraged, own: Floats, finer: Floats) -> Found:
        """Extrapolated from the two finest lattices. The error stated is that before extrapolating, with a margin."""
        coarse, fine = (own, finer) if self._finest_step is None else (finer, finer + self._finest_step)
        vols = self._vols(prices := fine + (fine - coarse) / 3)
        errors, bias = 1.5 * vols.change_to(self._vols(fine)), (vols.vol - self.local_vols) * vols.resolved
        lost = int((self.met & vols.resolved & ~self.bands.hold(vols.vol)).sum())
        return Found(model, prices, vols, errors, bias, lost, self.usable & ~self.local_vol.usable, (own, finer))

    def _prices(self, times: Floats, values: Floats) -> Floats:
        return self.chain.intrinsic + self.chain.unit * read_quotes(self.chain, self.z, times, values)

    def _vols(self, prices: Floats) -> ModelVols:
        return model_vols(self.chain, prices, ForwardPricer.floor)
