"""Tables 2 and 4: how the fitted parameters converge in the number of time steps (§4.3)."""

import math

from sv_models.engines.schemes import BDF3, HV1, MCS
from sv_models.experiments.studies import printed
from sv_models.experiments.studies.findings import Row, Table
from sv_models.experiments.studies.garch_fits import (
    converged_steps,
    in_time,
    name_of,
    per_expiry,
    per_option,
    time_converged,
    with_error,
    worst_error,
)
from sv_models.experiments.studies.lab import Lab
from sv_models.experiments.studies.printed import Numbers

_METHOD = (
    "`error` is the largest relative distance of a parameter from the time-converged fit: ours from ours, and the "
    "paper's from its own. Ours is HV1 extrapolated from NT = 200 and 400, where the paper has BDF3 with NT = 400. "
    "The ADI fits take their prices from Approach I, as the paper's do, but their Jacobian from Approach II with the "
    "same scheme and NT."
)


def table2(lab: Lab) -> list[Table]:
    """The parameters for each scheme and NT, and the order at which they converge."""
    steps, limit = [50, 100, 200] if lab.quick else [25, 50, 100, 200], time_converged(lab)
    rows, orders = [], []
    for scheme in (HV1(), MCS()):
        name = name_of(scheme)
        ours = [per_option(lab, scheme, nt).params for nt in steps]
        theirs = [printed.TABLE_2[name, nt] for nt in steps]
        rows += [
            Row(f"{name} nt={nt}", with_error(our, limit), with_error(their, printed.TIME_CONVERGED))
            for nt, our, their in zip(steps, ours, theirs, strict=True)
        ]
        for first in range(len(steps) - 2):
            three = slice(first, first + 3)
            label = f"{name} nt={','.join(map(str, steps[three]))}"
            orders.append(Row(label, observed_orders(*ours[three]), observed_orders(*theirs[three])))
    rows += [Row("time-converged", limit, printed.TIME_CONVERGED), *_implicit_rows(lab)]
    notes = (
        f"{_METHOD} BDF3 is too slow for Approach I, so its rows use Approach II, each starting from the fit before, "
        "and are measured from the time-converged fit of Approach II."
    )
    order_notes = "log2 of the ratio of successive changes. The paper's are worked out from its rounded parameters."
    return [
        Table("table2", "Table 2. Fitted parameters by scheme and number of time steps", rows, notes),
        Table("table2_order", "Observed order of convergence in NT", orders, order_notes, style=".2f"),
    ]


def _implicit_rows(lab: Lab) -> list[Row]:
    fits = {nt: per_expiry(lab, HV1(), nt) for nt in converged_steps(lab)}
    limit, last, rows = in_time(fits), fits[max(fits)], []
    for nt in (25,) if lab.quick else (25, 50):
        last = lab.fit(f"garch bdf3 per_expiry nt={nt}", lab.engine(BDF3(), nt), last.model)
        theirs = with_error(printed.TABLE_2["bdf3", nt], printed.TIME_CONVERGED)
        rows.append(Row(f"bdf3 nt={nt}, per_expiry", with_error(last.params, limit), theirs))
    return [*rows, Row("time-converged, per_expiry", limit)]


def observed_orders(coarse: Numbers, middle: Numbers, fine: Numbers) -> Numbers:
    """Each parameter's order as NT doubles twice. It needs no exact value, and is NaN if the change turns back."""
    changes = {name: (middle[name] - coarse[name], fine[name] - middle[name]) for name in fine}
    return {name: math.log2(a / b) if a * b > 0 else math.nan for name, (a, b) in changes.items()}


def table4(lab: Lab) -> list[Table]:
    """Extrapolation in time, and what it gains on the finer of its two fits."""
    limit, rows = time_converged(lab), []
    for scheme in (HV1(), MCS()):
        for coarse, fine in [(50, 100)] if lab.quick else [(40, 60), (80, 100)]:
            name, fits = name_of(scheme), {nt: per_option(lab, scheme, nt) for nt in (coarse, fine)}
            ours = with_error(in_time(fits), limit)
            ours["gain"] = worst_error(fits[fine].params, limit) / ours["error"]
            theirs = printed.TABLE_4.get((name, coarse, fine))
            rows.append(
                Row(f"{name} nt={coarse},{fine}", ours, with_error(theirs, printed.TIME_CONVERGED) if theirs else {})
            )
    rows.append(Row("time-converged", limit, printed.TIME_CONVERGED))
    notes = f"{_METHOD} `gain` is the error of the finer fit alone over that of the extrapolation."
    return [Table("table4", "Table 4. Richardson extrapolation in time on the fitted parameters", rows, notes)]
