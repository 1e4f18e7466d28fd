"""From quotes and a fitted base to a leverage function that has been checked."""

import math
from dataclasses import dataclass, replace

import numpy as np

from sv_models.arrays import Bools, Floats
from sv_models.dynamics import Dynamics, Factor
from sv_models.engines.leverage.bands import Bands
from sv_models.engines.leverage.density import JointDensity
from sv_models.engines.leverage.dupire import values_through
from sv_models.engines.leverage.growing import GrowingLeverage
from sv_models.engines.leverage.lattice import factor_nodes, period_ends, read_quotes, second_difference, spot_nodes
from sv_models.engines.leverage.local_vol import fit_local_variance
from sv_models.engines.leverage.matching import match_local_variance, own_local_variance
from sv_models.engines.leverage.pricer import DOUBLING, ForwardPricer, march_forward
from sv_models.engines.vols import ModelVols, model_vols
from sv_models.errors import InputError
from sv_models.leverage_surface import LeverageSurface
from sv_models.market.chain import Chain
from sv_models.wrappers.leveraged import Leveraged

_MIXING_STEP = 0.05


@dataclass(frozen=True)
class Found:
    """A model with its surface, and its prices on a finer lattice than the one that the surface was fitted on."""

    model: Leveraged
    prices: Floats
    vols: ModelVols
    vol_errors: Floats
    bias: Floats
    """Those vols less the ones on the fit's own lattice."""
    lost: int
    """How many of the quotes that the local vol meets, with room to spare, these prices do not."""

    @property
    def holds(self) -> bool:
        return self.lost <= _allowed_loss(self.prices.size)


def _allowed_loss(count: int) -> float:
    return max(0.01 * count, 2)


def find_leverage(model: Leveraged, chain: Chain, bands: Bands, usable: Bools, base_vols: Floats, level: int) -> Found:
    """The best fit that its check allows.

    The local vol absorbs the errors of the lattice. Where they lose quotes or are most of what is left, it is fitted
    again to bands that are moved by those errors, and if that does not do, on a finer lattice.
    """
    middle = (bands.low + bands.high) / 2
    for own in (level, level + 1):
        search = LeverageSearch(model, chain, bands, usable, base_vols, own)
        found = search.run(model.mixing)
        bias, miss = (np.linalg.norm(each / (bands.high - bands.low)) for each in (found.bias, found.vols.vol - middle))
        if not found.holds or (own == level and (found.lost > 0.002 * len(chain) or bias > 0.7 * miss)):
            search.fit_local_vol(found.bias)
            found = min(search.run(found.model.mixing), found, key=lambda each: each.lost)
        if found.holds:
            return found
    # What is left is an L so sharp that no lattice resolves it.
    search.fit_local_vol(0 * found.bias)
    for mixing in np.arange(found.model.mixing - 2 * _MIXING_STEP, -1e-9, -2 * _MIXING_STEP).round(2).tolist():
        if (calmer := search.run(abs(mixing))).holds:
            return calmer
    return found


class LeverageSearch:
    """One local vol at one level of resolution, and the leverages that give it. `chain` is European."""

    def __init__(
        self, model: Leveraged, chain: Chain, bands: Bands, usable: Bools, base_vols: Floats, level: int
    ) -> None:
        self.model, self.chain, self.bands, self.level = model, chain, bands, level
        base, expiries = model.base.dynamics().factor, chain.expiries[0]
        self.z = spot_nodes(base, chain, level)
        self.times = period_ends(np.union1d(expiries, [t for t in base.breaks if t < expiries[-1]]), level)
        self.rows, self.prior = np.flatnonzero(usable), self._prior(base, base_vols)
        self.fit_local_vol(np.zeros(len(chain)))

    def fit_local_vol(self, bias: Floats) -> None:
        """So that vols on this lattice, plus their `bias`, are in the bands."""
        bias = np.clip(bias, -self.bands.low / 4, self.bands.low / 4)
        self.aim = Bands(self.bands.low - bias, self.bands.high - bias)
        self.variances = fit_local_variance(self.chain, self.aim, self.rows, self.z, self.times, self.prior)
        values = values_through(self.z, second_difference(self.z), self.variances, np.diff(self.times, prepend=0))
        self.met = self.aim.hold(self._vols(self._prices(values[1:])).vol, share=0.8)

    def _prior(self, base: Factor, base_vols: Floats) -> Floats:
        """The base's own local variance, trusted as far as the base meets the quotes. If it meets them, L is 1."""
        low, high = self.bands.low, self.bands.high
        trust = 1 / (1 + np.mean(((base_vols - (low + high) / 2) / (high - low)) ** 2) ** 2)
        if trust < 0.05:
            return np.ones((self.times.size, self.z.size))
        density = JointDensity(base, self.z, factor_nodes(base, self.chain, self.level))
        return own_local_variance(density, self.times) ** trust

    def _prices(self, values: Floats) -> Floats:
        return self.chain.intrinsic + self.chain.unit * read_quotes(self.chain, self.z, self.times, values)

    def _vols(self, prices: Floats) -> ModelVols:
        return model_vols(self.chain, prices, ForwardPricer.floor)

    def _lost(self, vols: ModelVols, bands: Bands) -> int:
        return int((self.met & vols.resolved & ~bands.hold(vols.vol)).sum())

    def run(self, mixing: float) -> Found:
        """At this mixing, or else at the highest of the lower ones, in steps of 0.05, that has a leverage."""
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
        """The model with its surface, if its prices on this lattice meet the quotes.

        The check marches on a second thread, a period or more behind the matching.
        """
        model, growing = self.model.replace(mixing=mixing), GrowingLeverage(self.times, self.z)
        dynamics = replace(model.transform(model.base.dynamics()), leverage=growing)

        def match() -> tuple[Floats, Floats] | None:
            density = JointDensity(dynamics.factor, self.z, factor_nodes(dynamics.factor, self.chain, self.level))
            if not (matched := match_local_variance(density, self.times, self.variances, growing.add)):
                return None
            prices = self._prices(matched[1])
            meets = insist or self._lost(self._vols(prices), self.aim) <= _allowed_loss(len(self.chain))
            return (matched[0], prices) if meets else None

        matched, fine = growing.find_while(match, lambda: self._finer_prices(dynamics))
        if matched is None or fine is None:
            return None
        surface = LeverageSurface.of(self.times, np.log(self.z), matched[0], model.params)
        return self._checked(model.model_copy(update={"surface": surface}), matched[1], fine)

    def _finer_prices(self, dynamics: Dynamics) -> Floats:
        """With L frozen, on twice the nodes and steps."""
        chain, level = self.chain, self.level + DOUBLING
        z, y = spot_nodes(self.model.base.dynamics().factor, chain, level), factor_nodes(dynamics.factor, chain, level)
        return chain.intrinsic + march_forward(dynamics, chain, z, y, self.times, 2)

    def _checked(self, model: Leveraged, own: Floats, fine: Floats) -> Found:
        """The error stated is that before extrapolating, with a margin."""
        prices = fine + (fine - own) / 3
        vols = self._vols(prices)
        errors, bias = 1.5 * vols.change_to(self._vols(fine)), (vols.vol - self._vols(own).vol) * vols.resolved
        return Found(model, prices, vols, errors, bias, self._lost(vols, self.bands))
