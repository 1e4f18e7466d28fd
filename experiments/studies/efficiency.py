"""Figure 1: each scheme's error in time against its cost (§4.2)."""

import math

import numpy as np
from matplotlib.figure import Figure

from sv_models.arrays import Floats
from sv_models.engines.engine import LEVELS
from sv_models.engines.schemes import BDF3, HV1, HV1D, HV2, MCS, Scheme
from sv_models.experiments.reports.plots.style import COLOURS, INK, styled, write_png
from sv_models.experiments.studies import printed
from sv_models.experiments.studies.findings import Row, Table
from sv_models.experiments.studies.garch_fits import name_of
from sv_models.experiments.studies.lab import Lab
from sv_models.experiments.studies.printed import Numbers
from sv_models.kernels.cpu_clock import cpu_time
from sv_models.zoo.garch import Garch

_TITLE = "Figure 1. Error in time against cost"
_NOTES = (
    "One pricing of the chain at the parameters of the paper's Table 1. `price_error` is the root mean square of the "
    "relative errors, and `order` its fall since the row above. The paper solves once per option and takes BDF3 with "
    "NT = 12800 as exact. That would take hours, so we solve once per expiry and take BDF3 with NT = 1600, whose error "
    "is 1/64 of that at NT = 400. The paper prints no numbers for this figure."
)


def figure1(lab: Lab) -> list[Table]:
    """NT doubles from 25 to 1600 for the ADI schemes and to 400 for BDF3, as in the paper."""
    most_adi, most_implicit = (200, 100) if lab.quick else (1600, 400)
    lab.announce(f"pricing with bdf3 nt={4 * most_implicit}")
    exact = _evaluate(lab, BDF3(), 4 * most_implicit)[0]
    curves: dict[str, dict[int, Numbers]] = {}
    for scheme in (HV1(), HV1D(), HV2(), MCS(), BDF3()):
        lab.announce(f"pricing with {name_of(scheme)}")
        points = curves[name_of(scheme)] = {}
        nt = 25
        while nt <= (most_implicit if isinstance(scheme, BDF3) else most_adi):
            prices, cost = _evaluate(lab, scheme, nt)
            error = float(np.sqrt(np.mean((prices / exact - 1) ** 2)))
            order = math.log2(points[nt // 2]["price_error"] / error) if points else math.nan
            points[nt] = {"price_error": error, "order": order} | cost
            nt *= 2
    write_png(_figure(_TITLE + " (quick version)" * lab.quick, curves), lab.run.path("figure1.png"))
    rows = [Row(f"{name} nt={nt}", point) for name, points in curves.items() for nt, point in points.items()]
    return [Table("figure1", _TITLE, rows, _NOTES)]


def _evaluate(lab: Lab, scheme: Scheme, nt: int) -> tuple[Floats, Numbers]:
    """The prices and their cost, which includes the grids and any repricing, as the paper's does."""
    lab.run.check_stop()
    model, began = Garch(**printed.TABLE_1), cpu_time()
    pricer = lab.engine(scheme, nt).pricer(model, lab.chain, LEVELS["default"])
    prices = pricer.prices(model)
    return prices, {"cpu_time_s": cpu_time() - began, "repricings": pricer.repricings}


def _figure(title: str, curves: dict[str, dict[int, Numbers]]) -> Figure:
    with styled():
        figure = Figure(figsize=(7.5, 4.8), layout="constrained")
        axes = figure.add_subplot(xscale="log", yscale="log")
        for (name, points), colour, marker in zip(curves.items(), COLOURS, "osD^v", strict=False):
            times, errors = ([point[key] for point in points.values()] for key in ("cpu_time_s", "price_error"))
            label = f"{name.upper()}, NT = {min(points)} to {max(points)}"
            axes.plot(times, errors, color=colour, marker=marker, ms=4, lw=1.3, label=label)
        repriced = [point for points in curves.values() for point in points.values() if point["repricings"]]
        if repriced:
            times, errors = ([point[key] for point in repriced] for key in ("cpu_time_s", "price_error"))
            axes.plot(times, errors, "o", ms=11, mfc="none", color=INK, label="some options repriced")
        for axis in (axes.xaxis, axes.yaxis):  # the default labels are mathtext, which the style turns off
            axis.set_major_formatter("{x:g}" if axis is axes.xaxis else "{x:.0e}")
            axis.set_minor_formatter("")
        axes.set(xlabel="CPU seconds for the chain", ylabel="RMS relative error of the prices")
        axes.set_title(title, loc="left", size=12, weight="bold", color=INK)
        axes.grid()
        axes.legend(loc="lower left")
    return figure
