"""The text of `--help`. It is written out, not composed by Hydra, so that it appears at once."""

from pathlib import Path

import sv_models.conf

PRODUCT = "Calibrate stochastic-volatility models to option chains."

EXAMPLES = """examples:
  sv-models calibrate
  sv-models calibrate chain=spx_quotedata.csv model=heston jumps=lognormal
  sv-models calibrate -m model=garch,heston,power_law
  sv-models calibrate --help"""

COMMANDS = {
    "calibrate": "fit a model to a chain",
    "price": "price contracts under a model or a saved fit",
    "simulate": "write paths of the spot and its variance to Parquet",
    "history": "fit every quote date in a file, each starting from the last",
    "inspect": "show how a chain file is read and cleaned",
    "compare": "rank fits and write an HTML report",
    "ui": "open the runs in the MLflow UI",
    "track": "log finished runs to MLflow from their folders",
}
HYDRA_COMMANDS = ("calibrate", "price", "simulate", "history")

_CHAIN = """keys:
  chain=FILE              a vendor's file, a plain CSV, a folder, or chain_a (the default)
  read.spot=4100          what the file does not say: also quote_date, rate, dividend_yield, underlying_type, ...
  read.ignore=[a,b]       columns to pass over; +read.columns.barrier=HEADER says what one holds
"""
_MODEL = """  model=                  {model}
  model.kappa=3           a parameter of the model; likewise randomize.alpha= and jumps.jump_vol=
  randomize=              {randomize}
  second=                 none, or any model as an independent factor; second.kappa= sets a parameter
  term=                   {term}; also term.breaks=[0.25,1], term.vary=[xi,rho], term.penalty=
  jumps=                  {jumps}
  leverage=               {leverage}; with fitted, also leverage.mixing= and leverage.tolerance=
"""
_ENGINE = """  engine=                 {engine}
  accuracy=               fast, default, reference
  scheme=                 {scheme}
  grid=                   {grid}
  approach=               single_sweep, per_expiry, per_option
  engine.ns=60            a setting of the engine: for fd also nv, nt, coordinate, richardson, reprice, guide
"""
_RUN = """  tracking=               {tracking}; also tracking.uri= and tracking.experiment=
  hydra.run.dir=FOLDER    where to write (hydra.sweep.dir= for a sweep)
  hydra/launcher=         joblib, slurm: run a sweep in parallel
"""
_DATA = _CHAIN + _MODEL + _ENGINE + _RUN
_SAVED = "  fit=FOLDER              take the model from a saved fit\n"
_PATHS = """  times=[0.25,0.5,1]      in years; or else horizon=1 with times_per_year=12, which is the default
  paths=10000             how many; also seed=0
  spot=1                  today's; also rate=0 and dividend_yield=0, as decimals
"""
_FITTING = """  filter.min_days=14      which quotes to fit: also max_days, min_moneyness, max_moneyness, ...
  fixed=[rho]             hold parameters at their given values
  bounds.kappa=[1,20]     bound a parameter
  prior=FOLDER            stay near a saved fit; in history, prior=previous; also prior_strength=
  feller=true             keep the variance from reaching zero
  holdout=                strikes, expiries: also report the error on quotes left out
  optimizer=              {optimizer}
  objective.weights=      auto, equal, spread, vega, column; also objective.errors= and objective.loss=
  extrapolate_from_nt=25  with engine.nt=, extrapolate the parameters in the number of time steps
"""
_DETAILS = {
    "calibrate": _DATA + _FITTING + "  experiment=             {experiment}\n",
    "history": _DATA + _FITTING,
    "price": _DATA + _SAVED + "  sensitivities=true      also give each price's derivative in each parameter\n",
    "simulate": "keys:\n" + _SAVED + _PATHS + _MODEL + _RUN,
}


class _Options(dict[str, str]):
    def __missing__(self, group: str) -> str:
        folders = Path(sv_models.conf.__file__).parent, Path("conf")
        return ", ".join(sorted({file.stem for folder in folders for file in (folder / group).glob("*.yaml")}))


def details(command: str) -> str:
    """The keys that a command takes, with the options of each group, the user's own included."""
    return _DETAILS.get(command, "").format_map(_Options())
