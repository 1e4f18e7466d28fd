"""What the studies share: the chain, the paper's set-up, and the fits made so far."""

import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sv_models.engines.calibration.arguments import Options
from sv_models.engines.calibration.fit import Fit, Iteration
from sv_models.engines.calibration.parameter_fit import run_calibration
from sv_models.engines.engine import Engine
from sv_models.engines.fd.engine import FiniteDifference
from sv_models.engines.grids import Hybrid
from sv_models.engines.schemes import Scheme
from sv_models.experiments.jobs.outputs import record_fit
from sv_models.experiments.runs.run import Run
from sv_models.experiments.studies.findings import slug
from sv_models.market.chain import Chain
from sv_models.market.read import read_chain
from sv_models.model import SVModel
from sv_models.zoo.garch import Garch

START: dict[str, Any] = {"v0": 0.05, "v_bar": 0.05, "kappa": 5.0, "xi": 5.0, "rho": -0.7}
"""The paper's footnote 25. Passing every value keeps a fit from reading its start off the quotes."""


def quick_chain(chain: Chain) -> Chain:
    """Every third quote of three expiries, less the far wings, which need fine grids."""
    reach = chain.log_moneyness / (chain.implied_vol * np.sqrt(chain.time_to_expiry))
    kept = np.flatnonzero(np.isin(chain.expiries[1], (1, 2, 4)) & (np.abs(reach) < 2.6))
    return chain.select(kept[::3])


class Lab:
    """Makes each fit once, however many studies use it, and tracks it as a run of its own."""

    def __init__(self, run: Run, quick: bool) -> None:
        self.run, self.quick = run, quick
        self.chain = quick_chain(read_chain("chain_a")) if quick else read_chain("chain_a")
        self.warnings: dict[str, tuple[str, ...]] = {}
        """Those of each fit asked for since this was last cleared."""
        self._fits: dict[str, Fit] = {}
        self._began = time.monotonic()

    def engine(
        self, scheme: Scheme, nt: int, approach: str = "per_expiry", safety: float = 1, **changes: Any
    ) -> FiniteDifference:
        """The set-up of the paper's §4: the hybrid grid at 60 × 30, extrapolated in space, with no guide."""
        settings = {"grid": Hybrid(safety=safety), "ns": 60, "nv": 30, "guide": "none"}
        if self.quick:
            settings |= {"min_resolution": False, "reprice": False}
        return FiniteDifference.model_validate(settings | {"scheme": scheme, "nt": nt, "approach": approach} | changes)

    def announce(self, text: str) -> None:
        """A line of progress, after the time elapsed."""
        self.run.check_stop()
        minutes, seconds = divmod(round(time.monotonic() - self._began), 60)
        self.run.say(f"{minutes:3d}:{seconds:02d}  {text}")

    def fit(
        self,
        name: str,
        engine: Engine | str,
        start: SVModel | None = None,
        chain: Chain | None = None,
        fixed: Sequence[str] = (),
        check: bool = False,
    ) -> Fit:
        """The fit that `name` identifies, by default of the GARCH diffusion from the paper's start.

        The `check` on a finer grid is off unless asked for, since most studies measure the error themselves.
        """
        if name not in self._fits:
            self.announce(f"fitting {name}")
            start, chain = start or Garch(**START), chain or self.chain
            fit = run_calibration(start, chain, Options(engine=engine, fixed=fixed, observer=self._observe), check)
            record_fit(self.run, slug(name), name, fit)
            self._fits[name] = fit
        self.warnings[name] = self._fits[name].warnings
        return self._fits[name]

    def _observe(self, step: Iteration) -> None:
        self.run.check_stop()

    def folder(self, name: str) -> Path:
        """Where that fit was saved."""
        return self.run.folder / slug(name)
