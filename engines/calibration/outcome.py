"""The numbers that a calibration gives."""

from dataclasses import dataclass

import numpy as np

from sv_models.arrays import Floats
from sv_models.engines.calibration.zones import zones
from sv_models.engines.vols import rmse
from sv_models.market.chain import Chain
from sv_models.model import SVModel


@dataclass(frozen=True)
class Iteration:
    """One point that the optimizer accepted. `stage` names the engine and resolution that priced it."""

    stage: str
    params: dict[str, float]
    rmse_iv: float


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Outcome:
    """A fitted model and what is known of its quality. Arrays follow `chain`, and vols are decimals."""

    model: SVModel
    chain: Chain
    """The quotes fitted. Its vols, and forwards that came from parity, are those of the prices less `premium`."""
    premium: Floats
    """What early exercise and cash dividends add to each `model_price`; zero for a plain European."""
    model_iv: Floats
    model_price: Floats
    rmse_iv: float
    engine: str
    scheme: str | None
    converged: bool
    stop_reason: str
    """Starts with "interrupted" if Ctrl-C ended the fit, which is then the best one so far."""
    warnings: tuple[str, ...]
    std_errors: dict[str, float]
    """For each free parameter. NaN for one that is at a bound, or on which the quotes have no hold at all."""
    correlations: Floats
    """Between the free parameters, in the order of `std_errors`."""
    fixed: tuple[str, ...]
    at_bound: tuple[str, ...]
    unidentified: tuple[str, ...]
    vol_error: float
    """The estimated worst numerical error in `model_iv`, from repricing at a higher resolution."""
    param_errors: dict[str, float]
    """How far that repricing would move each free parameter."""
    n_unresolved: int
    """The number of quotes whose model price is below the engine's resolution."""
    repricings: int
    history: tuple[Iteration, ...]
    cpu_time_s: float
    wall_time_s: float
    unreachable: tuple[int, ...] = ()
    """The rows of `chain` that a leverage fit left out, because no arbitrage-free surface meets them and the others."""
    rmse_iv_without_prior: float | None = None
    holdout: str | None = None
    holdout_rmse_iv: float | None = None
    """On the "strikes" or "expiries" that refits left out, as `holdout` says."""

    @property
    def params(self) -> dict[str, float]:
        """All the model's parameters, the fixed ones too."""
        return self.model.params

    @property
    def atm_rmse_iv(self) -> float | None:
        """Over the strikes within a standard deviation of the forward, if there are any."""
        return self._rmse_iv_in(1)

    @property
    def low_wing_rmse_iv(self) -> float | None:
        """Over the strikes below those."""
        return self._rmse_iv_in(0)

    @property
    def high_wing_rmse_iv(self) -> float | None:
        """Over the strikes above them."""
        return self._rmse_iv_in(2)

    def _rmse_iv_in(self, zone: int) -> float | None:
        rows = zones(self.chain)[zone]
        return rmse(self.model_iv[rows], self.chain.implied_vol[rows]) if rows.any() else None

    @property
    def inside_spread(self) -> float | None:
        """The share of model prices between bid and ask, among the quotes that have both."""
        quoted = np.isfinite(self.chain.bid + self.chain.ask)
        inside = (self.chain.bid <= self.model_price) & (self.model_price <= self.chain.ask)
        return float(inside[quoted].mean()) if quoted.any() else None
