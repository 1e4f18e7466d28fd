"""From the names that users type to engines and levels."""

from sv_models import engines
from sv_models.engines.abilities import able_engines
from sv_models.engines.engine import LEVELS, Engine
from sv_models.errors import InputError, unknown
from sv_models.function_checks import check_functions
from sv_models.market.chain import Chain
from sv_models.model import SVModel

_CLASSES = {"fd": "FiniteDifference", "fourier": "Fourier", "analytic": "Analytic", "monte_carlo": "MonteCarlo"}


def choose_engine(engine: Engine | str, model: SVModel, chain: Chain) -> Engine:
    """`auto` is the fastest engine that can price the contracts. Raises `InputError` if the one named cannot."""
    if not isinstance(model, SVModel):
        raise InputError(f"the model must be an instance of an SVModel, such as Garch(), not {model!r}")
    if not isinstance(chain, Chain):
        raise InputError(f"the chain must be a Chain, such as read_chain returns, not a {type(chain).__name__}")
    check_functions(model)
    if not isinstance(engine, Engine):
        if engine == "auto":
            engine = next(iter(able_engines(model.dynamics(), chain)), "fd")
        if engine not in _CLASSES:
            raise unknown("engine", engine, ["auto", *_CLASSES])
    chosen = engine if isinstance(engine, Engine) else getattr(engines, _CLASSES[engine])()
    chosen.check(model, chain)
    return chosen


def level_of(accuracy: str) -> int:
    """The level of resolution at which an accuracy starts."""
    if accuracy not in LEVELS:
        raise unknown("accuracy", accuracy, LEVELS)
    return LEVELS[accuracy]
