"""The fits of the GARCH diffusion that several tables draw on."""

from sv_models.engines.calibration.fit import Fit
from sv_models.engines.calibration.time_extrapolation import extrapolated
from sv_models.engines.schemes import HV1, MCS, Scheme
from sv_models.experiments.studies.lab import Lab
from sv_models.experiments.studies.printed import Numbers


def name_of(scheme: Scheme) -> str:
    """As `scheme=` spells it."""
    return type(scheme).__name__.lower()


def worst_error(params: Numbers, exact: Numbers) -> float:
    """The largest relative error of any parameter."""
    return max(abs(params[name] / value - 1) for name, value in exact.items())


def with_error(params: Numbers, exact: Numbers) -> Numbers:
    """The parameters, and their `worst_error`."""
    return params | {"error": worst_error(params, exact)}


def in_time(fits: dict[int, Fit]) -> Numbers:
    """The parameters extrapolated from two ADI fits, keyed by NT (§4.3)."""
    coarse, fine = sorted(fits)
    return extrapolated(fits[coarse], fits[fine], (fine / coarse) ** 2).params


def per_expiry(lab: Lab, scheme: Scheme, nt: int) -> Fit:
    """Approach II, from the paper's start."""
    return lab.fit(f"garch {name_of(scheme)} per_expiry nt={nt}", lab.engine(scheme, nt))


def per_option(lab: Lab, scheme: Scheme, nt: int) -> Fit:
    """Approach I, from the paper's start, with the Jacobian of Approach II, which cuts the cost about tenfold.

    The residuals are large, so an error in the Jacobian moves the optimum. The guide therefore has the same scheme and
    the same time steps, and with them the error in time that the tables measure.
    """
    engine = lab.engine(scheme, nt, "per_option", guide=lab.engine(scheme, nt))
    return lab.fit(f"garch {name_of(scheme)} per_option nt={nt} guided", engine)


def converged_steps(lab: Lab) -> tuple[int, int]:
    """The NT from which HV1 is extrapolated to stand for infinitely many steps."""
    return (100, 200) if lab.quick else (200, 400)


def time_converged(lab: Lab) -> Numbers:
    """The limit of `per_option`."""
    return in_time({nt: per_option(lab, HV1(), nt) for nt in converged_steps(lab)})


def benchmark(lab: Lab) -> Numbers:
    """Converged in space and time, on a grid that reaches three times as far in S, as §2.4.1.1 asks of a benchmark."""
    ns, nv, steps = (160, 60, (50, 100)) if lab.quick else (800, 200, (100, 200))
    fits, last = {}, per_expiry(lab, MCS(), steps[0])
    for nt in steps:
        engine = lab.engine(MCS(), nt, safety=3, ns=ns, nv=nv)
        fits[nt] = last = lab.fit(f"garch mcs per_expiry {ns}x{nv} nt={nt}", engine, last.model)
    return in_time(fits)
